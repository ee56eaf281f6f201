import { USER_DATA_PROPERTY, undeclaredProperty, VimError } from '@refit/executor';
import type { Day0 } from './day0.ts';
import type { SoapFields, SoapValue } from './soap/xml.ts';

export interface OvfChanges {
  /** Fields of a `VirtualMachineConfigSpec`. */
  readonly spec: SoapFields;
  readonly warnings: readonly string[];
  /** vCenter will hand the guest its properties on a CD of its own, for which it needs an empty drive. */
  readonly needsDrive: boolean;
}

/** Sets the properties that the template declares, and adds the rest. */
export function ovfChanges(vAppConfig: SoapValue, { ovfProperties, userData }: Day0): OvfChanges {
  const declared = vAppConfig.all('property');
  const transports = vAppConfig.all('ovfEnvironmentTransport').map(({ text }) => text);
  const wanted = new Map(ovfProperties);
  // Before version 25.1, cloud-init ignores guestinfo whenever the VM has an OVF environment.
  if (userData !== undefined && !wanted.has(USER_DATA_PROPERTY)) {
    if (wanted.size > 0 || declaredAs(declared, USER_DATA_PROPERTY)) wanted.set(USER_DATA_PROPERTY, userData);
    else if (vAppConfig.present)
      return { spec: { vAppConfigRemoved: true }, warnings: [], needsDrive: false };
  }
  const needsDrive = transports.includes('iso');
  if (wanted.size === 0) return { spec: {}, warnings: [], needsDrive };

  let lastKey = Math.max(0, ...declared.map((each) => Number(each.get('key').text)));
  const property = [...wanted].map(([id, value]): SoapFields => {
    const known = declaredAs(declared, id);
    if (known)
      return { operation: 'edit', info: { key: known.get('key').text, id: known.get('id').text, value } };
    return { operation: 'add', info: { key: ++lastKey, id, type: 'string', userConfigurable: true, value } };
  });
  const ovfEnvironmentTransport = transports.some(Boolean) ? undefined : 'com.vmware.guestInfo';
  const warnings = [...ovfProperties.keys()]
    .filter((key) => !declaredAs(declared, key))
    .map((key) => undeclaredProperty(key, declared.map(fullKey)));
  return { spec: { vAppConfig: { property, ovfEnvironmentTransport } }, warnings, needsDrive };
}

/** A guest sees a property as `class.id.instance`. */
function fullKey(property: SoapValue): string {
  return ['classId', 'id', 'instanceId']
    .map((part) => property.get(part).text)
    .filter(Boolean)
    .join('.');
}

/** The bare id will do if no other property shares it. */
function declaredAs(declared: readonly SoapValue[], key: string): SoapValue | undefined {
  const exact = declared.find((property) => fullKey(property) === key);
  const sharing = declared.filter((property) => property.get('id').text === key);
  if (exact || sharing.length < 2) return exact ?? sharing[0];
  throw new VimError(
    `The template has several OVF properties "${key}". Name one of: ${sharing.map(fullKey).join(', ')}.`,
  );
}
