import { VimError, type VmBuild } from '@refit/executor';
import { listNames, type Reference, referenceOf } from './api/references.ts';
import type { Vdc } from './director.ts';

/** Undefined if the VM is to have the VDC's default. */
export async function storageProfileOf(vdc: Vdc, { datastore }: VmBuild): Promise<Reference | undefined> {
  const wanted = datastore ?? vdc.connector.storage_profile;
  if (wanted === undefined) return undefined;
  const xml = await vdc.session.read('VDC', vdc.href);
  const profiles = xml.all('VdcStorageProfiles/VdcStorageProfile').map(referenceOf);
  const found = profiles.find(({ name }) => name === wanted);
  if (found) return found;
  throw new VimError(
    `The VDC "${vdc.name}" has no storage profile named "${wanted}". This user sees: ${listNames(profiles)}. Check the name of the group's volume, or the connector's storage_profile.`,
  );
}
