import { USER_DATA_PROPERTY, undeclaredProperty } from '@refit/executor';
import type { Document } from '@xmldom/xmldom';
import { ignoreNoAccess } from './api/errors.ts';
import { body, OVF, Xml } from './api/xml.ts';
import type { Vdc } from './director.ts';
import type { TemplateVm } from './templates.ts';
import type { Vm } from './vapp.ts';
import type { VappLock } from './vapp-lock.ts';

/** A warning for each key that would have to be added to the template's properties. */
export async function undeclaredProperties(
  { session }: Vdc,
  template: TemplateVm,
  wanted: ReadonlyMap<string, string>,
): Promise<string[]> {
  // cloud-init looks for its property whether or not the template declares it.
  const keys = [...wanted.keys()].filter((key) => key !== USER_DATA_PROPERTY);
  if (keys.length === 0) return [];
  const list = await session.read('OVF properties', `${template.href}/productSections`).catch(ignoreNoAccess);
  if (!list) return [];
  const declared = propertiesIn(list).map(({ whole }) => whole);
  return keys.filter((key) => !findProperty(list, key)).map((key) => undeclaredProperty(key, declared));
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

/** `whole` is the name that the guest sees: `class.key.instance`. */
function propertiesIn(list: Xml): { property: Xml; key: string; whole: string }[] {
  return list.all('ovf:ProductSection').flatMap((section) =>
    section.all('ovf:Property').map((property) => {
      const key = property.attribute('ovf:key');
      const parts = [section.attribute('ovf:class'), key, section.attribute('ovf:instance')];
      return { property, key, whole: parts.filter(Boolean).join('.') };
    }),
  );
}

/** By its whole name, or else by the key alone. */
function findProperty(list: Xml, wanted: string): Xml | undefined {
  const all = propertiesIn(list);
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
