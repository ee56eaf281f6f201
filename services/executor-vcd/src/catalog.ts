import { type Job, VimError, type VmBuild } from '@refit/executor';
import { ignoreNoAccess } from './api/errors.ts';
import { query } from './api/query.ts';
import { idsMatching, listNames, referenceOf, uuidOf } from './api/references.ts';
import type { Xml } from './api/xml.ts';
import type { Director, Vdc } from './director.ts';

const EXTENSION = 'VMWARE_VCD_PARAMS';

/** An image is a VM of the vApp template that the deployment's extension names. */
export async function findImages(director: Director, job: Job, image: string): Promise<string[]> {
  const catalogName = parameter(job, 'CATALOG_NAME');
  const templateName = parameter(job, 'VAPP_TEMPLATE_NAME');
  const session = director.session(job.site);

  const items = (await readCatalog(director, job, catalogName)).all('CatalogItems/CatalogItem');
  const item = items.map(referenceOf).find(({ name }) => name === templateName);
  const entity = item && (await session.read('catalog item', item.href)).one('Entity');
  if (!entity?.hasType('vAppTemplate'))
    throw new VimError(
      `The catalog "${catalogName}" has no vApp template named "${templateName}". Check VAPP_TEMPLATE_NAME.`,
    );
  const template = await session.read('vApp template', entity.attribute('href'));
  return idsMatching('vm', template.all('Children/Vm').map(referenceOf), image);
}

/**
 * Uses the host in Cloud Director's own links, not the connector's url, because the href goes into a request's body.
 */
export function imageHref(vdc: Vdc, imageId: string): string {
  return new URL(`/api/vAppTemplate/vm-${uuidOf(imageId)}`, vdc.href).href;
}

export async function checkImage({ session }: Vdc, { imageId, name }: VmBuild): Promise<void> {
  if (await session.read('template VM', `/api/vAppTemplate/vm-${uuidOf(imageId)}`).catch(ignoreNoAccess))
    return;
  throw new VimError(
    `Cloud Director no longer has the image ${imageId} of the VM "${name}", or hides it from this user. Restore it, or give the vm_group another image.`,
  );
}

function parameter({ extensions }: Job, name: 'CATALOG_NAME' | 'VAPP_TEMPLATE_NAME'): string {
  const value = extensions[EXTENSION]?.[name]?.trim();
  if (value) return value;
  throw new VimError(
    `Cloud Director needs to know where the images are. Give the deployment the extension ${EXTENSION} with the property ${name}.`,
  );
}

/** Other organisations may share catalogs of the same name. The organisation's own comes first. */
async function readCatalog(director: Director, { site }: Job, name: string): Promise<Xml> {
  const session = director.session(site);
  const catalogs = await query(session, 'catalog');
  let matches = catalogs.filter((record) => record.attribute('name') === name);
  if (matches.length === 0)
    throw new VimError(
      `Cloud Director has no catalog named "${name}". This user sees: ${listNames(catalogs.map(referenceOf))}. Check CATALOG_NAME.`,
    );
  if (matches.length > 1) {
    const org = await director.org(site);
    matches = matches.filter((record) => record.attribute('orgName') === org.name);
  }
  if (!matches[0])
    throw new VimError(
      `Several organisations share a catalog named "${name}". Copy the template to one of your own, and name that in CATALOG_NAME.`,
    );
  return session.read('catalog', matches[0].attribute('href'));
}
