import type { Inventory, Nic } from './inventory.ts';
import type { Options } from './options.ts';
import { bad } from './protocol.ts';
import type { Tasks } from './tasks.ts';

/** The state of the stand-in server. */
export interface ServerState {
  options: Options;
  inventory: Inventory;
  tasks: Tasks;
  /** The interfaces of VMs that are still being made. */
  reserved: Set<Nic>;
  /** What links begin with. */
  base: string;
}

export const PATHS = {
  org: '/api/org/',
  vdc: '/api/vdc/',
  catalog: '/api/catalog/',
  catalogItem: '/api/catalogItem/',
  vAppTemplate: '/api/vAppTemplate/vappTemplate-',
  image: '/api/vAppTemplate/vm-',
  network: '/api/network/',
  adminNetwork: '/api/admin/network/',
  vApp: '/api/vApp/vapp-',
  vm: '/api/vApp/vm-',
  task: '/api/task/',
  media: '/api/media/',
  transfer: '/transfer/',
  vdcStorageProfile: '/api/vdcStorageProfile/',
  rule: '/api/vmAffinityRule/',
};
export type Kind = keyof typeof PATHS;

export const hrefOf = ({ base }: ServerState, kind: Kind, { id }: { id: string }) => base + PATHS[kind] + id;

/** The id in a request's reference, which has to be spelt as this server spells it. */
export function idIn({ base }: ServerState, href: string | null | undefined, ...kinds: Kind[]) {
  const start = kinds.map((kind) => base + PATHS[kind]).find((each) => href?.startsWith(each));
  if (!start) throw bad(`"${href}" is not a reference to a ${kinds[0]}.`);
  return href.slice(start.length);
}
