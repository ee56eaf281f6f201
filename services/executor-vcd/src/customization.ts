import { guestCustomizationOf, hostNameOf, type Job } from '@refit/executor';
import { leaf, type Markup, section } from './api/xml.ts';
import { EXTENSION } from './catalog.ts';
import type { Vdc } from './director.ts';
import type { TemplateVm } from './templates.ts';

/** The most that Cloud Director takes for a Windows guest. */
const MAX_COMPUTER_NAME_LENGTH = 15;
/** The fields that are written anew, or that belong to the template's VM alone. */
const NOT_COPIED = ['ovf:Info', 'Enabled', 'VirtualMachineId', 'ComputerName', 'Link'];

/** Whether VMware Tools will set the guest's name and addresses. With `auto`, the template decides. */
export function isCustomized({ connector }: Vdc, { extensions }: Job, template: TemplateVm): boolean {
  const mode = guestCustomizationOf(connector, extensions, EXTENSION);
  return mode === 'auto' ? isEnabledIn(template) : mode === 'always';
}

/** It replaces the template's section whole, so it repeats the template's other settings. Undefined if that one will do. */
export function customizationSection(
  template: TemplateVm,
  vmName: string,
  enabled: boolean,
): Markup | undefined {
  if (!enabled && !isEnabledIn(template)) return undefined;
  // A password that Cloud Director generated for the template is not to be shared by every VM.
  const generated = template.customization?.text('AdminPasswordAuto') === 'true' ? ['AdminPassword'] : [];
  const kept = (template.customization?.children ?? []).filter(
    (field) => ![...NOT_COPIED, ...generated].some((name) => field.is(name)),
  );
  return section(
    'GuestCustomizationSection',
    leaf('Enabled', enabled),
    ...kept.map((field) => field.copy()),
    leaf('ComputerName', hostNameOf(vmName, MAX_COMPUTER_NAME_LENGTH)),
  );
}

function isEnabledIn({ customization }: TemplateVm): boolean {
  return customization?.text('Enabled') === 'true';
}
