import { type Job, VimError } from '@refit/executor';
import { query } from './api/query.ts';
import { idsMatching, listNames, referenceOf } from './api/references.ts';
import type { Xml } from './api/xml.ts';
import type { Vdc } from './director.ts';

export const EXTENSION = 'VMWARE_VCD_PARAMS';

/** An image is a VM of the vApp template that the deployment's extension names. */
export async function findImages(vdc: Vdc, job: Job, image: string): Promise<string[]> {
  const catalogName = parameter(job, 'CATALOG_NAME');
  const templateName = parameter(job, 'VAPP_TEMPLATE_NAME');
  const { session } = vdc;

  const items = (await readCatalog(vdc, catalogName, 'CATALOG_NAME')).all('CatalogItems/CatalogItem');
  const item = items.map(referenceOf).find(({ name }) => name === templateName);
  const entity = item && (await session.read('catalog item', item.href)).one('Entity');
  if (!entity?.hasType('vAppTemplate'))
    throw new VimError(
      `The catalog "${catalogName}" has no vApp template named "${templateName}". Check VAPP_TEMPLATE_NAME.`,
    );
  const template = await session.read('vApp template', entity.attribute('href'));
  return idsMatching('vm', template.all('Children/Vm').map(referenceOf), image);
}

/** The catalog for day-0 CDs. */
export function readMediaCatalog(vdc: Vdc, job: Job): Promise<Xml> {
  const { media_catalog } = vdc.connector;
  return media_catalog === undefined
    ? readCatalog(vdc, parameter(job, 'CATALOG_NAME'), 'CATALOG_NAME')
    : readCatalog(vdc, media_catalog, "the connector's media_catalog");
}

function parameter({ extensions }: Job, name: 'CATALOG_NAME' | 'VAPP_TEMPLATE_NAME'): string {
  const value = extensions[EXTENSION]?.[name]?.trim();
  if (value) return value;
  throw new VimError(
    `Cloud Director needs to know where the images are. Give the deployment the extension ${EXTENSION} with the property ${name}.`,
  );
}

/** Other organisations may share catalogs of the same name. The organisation's own comes first. */
async function readCatalog(vdc: Vdc, name: string, setting: string): Promise<Xml> {
  const { session } = vdc;
  const catalogs = await query(session, 'catalog');
  let matches = catalogs.filter((record) => record.attribute('name') === name);
  if (matches.length === 0)
    throw new VimError(
      `Cloud Director has no catalog named "${name}". This user sees: ${listNames(catalogs.map(referenceOf))}. Check ${setting}.`,
    );
  if (matches.length > 1) {
    const org = await vdc.org();
    matches = matches.filter((record) => record.attribute('orgName') === org.name);
  }
  if (!matches[0])
    throw new VimError(
      `Several organisations share a catalog named "${name}". Use one of your own organisation's, and name that in ${setting}.`,
    );
  return session.read('catalog', matches[0].attribute('href'));
}
