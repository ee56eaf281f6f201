import { VimError, type VmBuild } from '@refit/executor';
import { ignoreNoAccess } from './api/errors.ts';
import { uuidOf } from './api/references.ts';
import type { Xml } from './api/xml.ts';
import type { Vdc } from './director.ts';
import { cdsOf } from './vapp.ts';

/** The VM of a vApp template from which a VM is made. */
export interface TemplateVm {
  readonly href: string;
  /** Each card's type, by its index. Older API versions leave the type empty. */
  readonly adapters: ReadonlyMap<number, string>;
  readonly customization?: Xml;
  /** False also where Cloud Director does not show a template's hardware. */
  readonly lacksCdDrive: boolean;
}

export async function readTemplateVm(vdc: Vdc, { imageId, name }: VmBuild): Promise<TemplateVm> {
  // This goes into a request's body, so it has the host of Cloud Director's own links, not that of the connector's url.
  const { href } = new URL(`/api/vAppTemplate/vm-${uuidOf(imageId)}`, vdc.href);
  const xml = await vdc.session.read('template VM', href).catch(ignoreNoAccess);
  if (!xml)
    throw new VimError(
      `Cloud Director no longer has the image ${imageId} of the VM "${name}", or hides it from this user. Restore it, or give the vm_group another image.`,
    );
  const cards = xml.all('NetworkConnectionSection/NetworkConnection');
  return {
    href,
    adapters: new Map(
      cards.map((card) => [Number(card.text('NetworkConnectionIndex')), card.text('NetworkAdapterType')]),
    ),
    customization: xml.one('GuestCustomizationSection'),
    lacksCdDrive: cdsOf(xml)?.length === 0,
  };
}
