import { VimError, type VmBuild } from '@refit/executor';
import { escapeXml } from '@refit/model';
import type { SoapFields, SoapValue } from './soap/xml.ts';

const OVF_PROPERTY = 'ovfProperty:';
const GUESTINFO = 'guestinfo.';
const USER_DATA = '--user-data';

/** The data passed to the guest, as guestinfo variables and as OVF properties. */
export interface Day0 {
  readonly guestinfo: ReadonlyMap<string, string>;
  readonly ovfProperties: ReadonlyMap<string, string>;
}

export function day0Of({ day0, nics }: VmBuild): Day0 {
  const guestinfo = new Map<string, string>();
  const ovfProperties = new Map<string, string>();
  const publish = (dst: string, name: string, value: string): void => {
    // A host keeps these in a file of `key = "value"` lines, where case does not count.
    const key = GUESTINFO + name.replace(/[^\w.-]/g, '_');
    if ([...guestinfo.keys()].some((taken) => taken.toLowerCase() === key.toLowerCase()))
      throw new VimError(`The day-0 configuration "${dst}" would be ${key}, which is taken. Change its dst.`);
    guestinfo.set(key, value);
  };

  for (const { port } of nics) {
    for (const field of port.ip_address ? (['ip_address', 'netmask', 'gateway'] as const) : []) {
      if (port[field]) guestinfo.set(`${GUESTINFO}refit.nicid_${port.nicid}.${field}`, port[field]);
    }
  }
  for (const { dst, content } of day0) {
    const text = textOf(content);
    if (dst.startsWith(OVF_PROPERTY)) {
      if (text === undefined || dst === OVF_PROPERTY)
        throw new VimError(
          `The day-0 configuration "${dst}" needs a key, and UTF-8 text with no control characters.`,
        );
      ovfProperties.set(dst.slice(OVF_PROPERTY.length), text);
      continue;
    }
    // The name and the encoding are the ones that cloud-init reads.
    const name = dst === USER_DATA ? 'userdata' : dst.replace(/^guestinfo\./, '');
    const plain = dst === USER_DATA ? undefined : text;
    publish(dst, name, plain ?? content.toString('base64'));
    if (plain === undefined) publish(dst, `${name}.encoding`, 'base64');
  }
  return { guestinfo, ovfProperties };
}

/** Undefined unless XML can carry every byte. Both conversions put U+FFFD for what they cannot hold. */
function textOf(content: Buffer): string | undefined {
  const text = content.toString();
  return escapeXml(text).includes('\uFFFD') ? undefined : text;
}

/** A `VmConfigSpec` that sets the properties which the template declares, and adds the rest. */
export function ovfChanges(vAppConfig: SoapValue, { ovfProperties }: Day0): SoapFields | undefined {
  if (ovfProperties.size === 0) return undefined;
  const declared = vAppConfig.all('property');
  let lastKey = Math.max(0, ...declared.map((each) => Number(each.get('key').text)));
  const property = [...ovfProperties].map(([id, value]): SoapFields => {
    const known = declaredAs(declared, id);
    if (known)
      return { operation: 'edit', info: { key: known.get('key').text, id: known.get('id').text, value } };
    return { operation: 'add', info: { key: ++lastKey, id, type: 'string', userConfigurable: true, value } };
  });
  const hasTransport = vAppConfig.get('ovfEnvironmentTransport').text !== '';
  return { property, ovfEnvironmentTransport: hasTransport ? undefined : 'com.vmware.guestInfo' };
}

/** A guest sees a property as `class.id.instance`. The bare id will do if no other property shares it. */
function declaredAs(declared: readonly SoapValue[], key: string): SoapValue | undefined {
  const fullKey = (property: SoapValue): string =>
    ['classId', 'id', 'instanceId']
      .map((part) => property.get(part).text)
      .filter(Boolean)
      .join('.');
  const exact = declared.find((property) => fullKey(property) === key);
  const sharing = declared.filter((property) => property.get('id').text === key);
  if (exact || sharing.length < 2) return exact ?? sharing[0];
  throw new VimError(
    `The template has several OVF properties "${key}". Name one of: ${sharing.map(fullKey).join(', ')}.`,
  );
}
