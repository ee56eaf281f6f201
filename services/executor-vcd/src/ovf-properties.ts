import { isUtf8 } from 'node:buffer';
import { VimError, type VmBuild } from '@refit/executor';
import { escapeXml } from '@refit/model';
import type { Document } from '@xmldom/xmldom';
import { body, OVF, Xml } from './api/xml.ts';
import type { Vm } from './vapp.ts';
import type { VappLock } from './vapp-lock.ts';

const PREFIX = 'ovfProperty:';

/** A VM's day-0 data, by key. */
export function propertiesOf({ name, day0 }: VmBuild): Map<string, string> {
  return new Map(
    day0.map(({ dst, content }) => {
      const place = `The day-0 data "${dst}" of the VM "${name}"`;
      if (!dst.startsWith(PREFIX) || dst === PREFIX)
        throw new VimError(
          `${place} cannot be delivered: Cloud Director takes only OVF properties. Use a dst of the form ${PREFIX}KEY.`,
        );
      const text = content.toString();
      // Escaping turns each character that XML cannot hold into U+FFFD.
      if (!isUtf8(content) || escapeXml(text.replaceAll('\uFFFD', '')).includes('\uFFFD'))
        throw new VimError(
          `${place} is not text that an OVF property can hold. Encode it, as base64 for one.`,
        );
      return [dst.slice(PREFIX.length), text];
    }),
  );
}

/** The list is replaced whole, so all that the template brought is sent back with it. */
export async function setProperties(
  lock: VappLock,
  vm: Vm,
  wanted: ReadonlyMap<string, string>,
): Promise<void> {
  if (wanted.size === 0) return;
  const url = `${vm.href}/productSections`;
  const list = await lock.vdc.session.read('OVF properties', url);

  let changed = false;
  for (const [key, value] of wanted) {
    const property = findProperty(list, key) ?? addProperty(list, key);
    if (property.one('ovf:Value')?.attribute('ovf:value') === value) continue;
    for (const old of property.all('ovf:Value')) property.dom.removeChild(old.dom);
    append(property, 'Value', { value });
    changed = true;
  }
  if (!changed) return;

  const sections = list.all('ovf:ProductSection').map((section) => section.copy());
  await lock.runTask({
    name: 'set properties',
    purpose: `set the OVF properties ${[...wanted.keys()].join(', ')} of the VM "${vm.name}"`,
    confidential: true,
    method: 'PUT',
    url,
    body: body('productSections', 'ProductSectionList', {}, ...sections),
  });
}

/** By the name that the guest sees, `class.key.instance`, or else by the key alone. */
function findProperty(list: Xml, wanted: string): Xml | undefined {
  const all = list.all('ovf:ProductSection').flatMap((section) =>
    section.all('ovf:Property').map((property) => {
      const key = property.attribute('ovf:key');
      const parts = [section.attribute('ovf:class'), key, section.attribute('ovf:instance')];
      return { property, key, whole: parts.filter(Boolean).join('.') };
    }),
  );
  return (all.find(({ whole }) => whole === wanted) ?? all.find(({ key }) => key === wanted))?.property;
}

/** In a section with no class or instance, where the guest sees the key as it is written. */
function addProperty(list: Xml, key: string): Xml {
  let section = list
    .all('ovf:ProductSection')
    .find((each) => !each.attribute('ovf:class') && !each.attribute('ovf:instance'));
  if (!section) {
    section = append(list, 'ProductSection', {});
    append(section, 'Info', {});
  }
  return append(section, 'Property', { key, type: 'string', userConfigurable: 'true' });
}

/** After the parent's last OVF element, since the schema wants other namespaces' elements to come last. */
function append(parent: Xml, name: string, attributes: Readonly<Record<string, string>>): Xml {
  const child = (parent.dom.ownerDocument as Document).createElementNS(OVF, `ovf:${name}`);
  for (const [key, value] of Object.entries(attributes)) child.setAttributeNS(OVF, `ovf:${key}`, value);
  const last = parent.children.findLast(({ dom }) => dom.namespaceURI === OVF);
  parent.dom.insertBefore(child, last?.dom.nextSibling ?? null);
  return new Xml(child);
}
