import { VimError, type VmBuild } from '@refit/executor';
import type { Compute } from './destination.ts';
import { choose } from './inventory.ts';
import { nameOf } from './names.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef, SoapFields } from './soap/xml.ts';
import type { Vcenter } from './vcenter.ts';

const DATASTORE_CLUSTER = 'StoragePod';
const STORAGE_DRS = 'podStorageDrsEntry.storageDrsConfig.podConfig.enabled';

/** A datastore, or a datastore cluster. */
export interface Storage {
  readonly named: ManagedObject;
  /** Those of its datastores that can take a VM, the emptiest first. */
  readonly datastores: readonly [MoRef, ...MoRef[]];
}

export async function storageOf(
  { collector, connector }: Vcenter,
  compute: Compute,
  vm: VmBuild,
): Promise<Storage> {
  const reachable = await collector.read(compute.datastores, ['name', 'parent', 'summary']);
  const parents = new Map(reachable.map((each) => [each.get('parent').text, each.get('parent').ref]));
  const clusters = await collector.read(
    [...parents.values()].filter(({ type }) => type === DATASTORE_CLUSTER),
    ['name', STORAGE_DRS],
  );
  const isIn = (cluster: ManagedObject, datastore: ManagedObject): boolean =>
    datastore.get('parent').text === cluster.ref.id;

  const name = vm.datastore ?? connector.datastore;
  // A datastore cluster counts as one choice, but any of its members may be named.
  const choices = reachable.filter((each) => name !== undefined || !clusters.some((one) => isIn(one, each)));
  const named = choose([...choices, ...clusters], name, {
    what: 'datastore',
    within: compute.label,
    setting: "the name of the group's volume or the connector's datastore",
  });
  const freeSpace = (each: ManagedObject): number => Number(each.get('summary').get('freeSpace').text);
  const [first, ...others] = reachable
    .filter((each) => (each === named || isIn(named, each)) && isUsable(each))
    .sort((a, b) => freeSpace(b) - freeSpace(a))
    .map(({ ref }) => ref);
  if (first) return { named, datastores: [first, ...others] };
  throw new VimError(
    `The datastore "${nameOf(named)}" is out of reach or in maintenance. Try again later, or name another.`,
  );
}

/** Asks Storage DRS, where it is on. Its recommendation is not applied as such, since that would hide the clone's task. */
export async function chooseDatastore(
  { session }: Vcenter,
  { named, datastores }: Storage,
  clone: { readonly vm: MoRef; readonly folder: MoRef; readonly name: string; readonly spec: SoapFields },
): Promise<MoRef> {
  if (!named.get(STORAGE_DRS).flag) return datastores[0];
  const storageSpec = {
    type: 'clone',
    vm: clone.vm,
    podSelectionSpec: { storagePod: named.ref },
    cloneSpec: clone.spec,
    cloneName: clone.name,
    folder: clone.folder,
  };
  const { value } = await session.run((login) =>
    login.send({
      method: 'RecommendDatastores',
      on: login.service('storageResourceManager'),
      with: { storageSpec },
      purpose: `choose a datastore in "${nameOf(named)}"`,
    }),
  );
  const recommended = value
    .all('recommendations')
    .flatMap((each) => each.all('action'))
    .find((action) => action.type === 'StoragePlacementAction');
  if (recommended) return recommended.get('destination').ref;
  if (!value.get('drsFault').present) return datastores[0];
  const cause = value.get('drsFault', 'faultsByVm', 'fault', 'localizedMessage').text;
  throw new VimError(`Storage DRS finds no place for the VM in "${nameOf(named)}". ${cause}`.trim());
}

function isUsable(datastore: ManagedObject): boolean {
  const summary = datastore.get('summary');
  return summary.get('accessible').flag && ['', 'normal'].includes(summary.get('maintenanceMode').text);
}
