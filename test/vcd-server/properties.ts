import { type Element, XMLSerializer } from '@xmldom/xmldom';
import type { Vapp, Vm } from './inventory.ts';
import { bad, checkOrder, children, OVF, parse, tag } from './protocol.ts';
import type { ServerState } from './state.ts';

/** What a guest would find in its OVF environment. */
export function propertiesIn(productSections: string): Record<string, string> {
  const list = parse(tag('list', { 'xmlns:ovf': OVF }, productSections));
  const entries = children(list, 'ProductSection', OVF).flatMap((section) =>
    children(section, 'Property', OVF).map((property) => {
      const [value = property, another] = children(property, 'Value', OVF);
      if (another) throw bad('A property has two values.');
      const name = [
        section.getAttributeNS(OVF, 'class'),
        property.getAttributeNS(OVF, 'key'),
        section.getAttributeNS(OVF, 'instance'),
      ];
      return [name.filter(Boolean).join('.'), value.getAttributeNS(OVF, 'value') ?? ''] as const;
    }),
  );
  if (new Map(entries).size < entries.length) throw bad('Two properties have one key.');
  return Object.fromEntries(entries);
}

export function replaceProperties({ tasks }: ServerState, vapp: Vapp, vm: Vm, list: Element) {
  checkOrder(list, 'Link ovf:ProductSection');
  const sections = children(list, 'ProductSection', OVF);
  for (const section of sections)
    checkOrder(section, 'ovf:Info ovf:Product ovf:Vendor ovf:Version ovf:Property');
  const productSections = sections.map((section) => new XMLSerializer().serializeToString(section)).join('');
  propertiesIn(productSections);
  return tasks.start({
    operation: 'vappUpdateVm',
    owner: vm,
    vapp,
    done: () => Object.assign(vm, { productSections }),
  });
}
