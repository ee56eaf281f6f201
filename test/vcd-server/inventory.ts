import { randomUUID } from 'node:crypto';
import type { Options } from './options.ts';
import { forbidden } from './protocol.ts';

export interface Named {
  id: string;
  name: string;
}

export interface Nic {
  index: number;
  network: string;
  mode: string;
  ip?: string;
  mac: string;
  adapter?: string;
}

export interface Vm extends Named {
  description: string;
  image: string;
  state: 'on' | 'off' | 'suspended' | 'failed' | 'partlyOff' | 'partlySuspended';
  /** In the order in which VMs were made. */
  created: number;
  storageProfile: Named;
  cdDrive: boolean;
  media?: Media;
  /** The fields of its `GuestCustomizationSection`. */
  customization: Record<string, string>;
  /** What was in its drive as it last booted. */
  cdAtBoot?: Buffer;
  deployed: boolean;
  nics: Nic[];
  /** As XML. */
  productSections: string;
  /** The properties that the guest saw, each time that it booted. */
  boots: Record<string, string>[];
}

export interface Vapp extends Named {
  description: string;
  vdc: Named;
  state: 'composing' | 'ready' | 'failed';
  deployed: boolean;
  /** Each vApp network's name, and the organisation network that it is bridged to. */
  networks: Map<string, Network>;
  vms: Vm[];
}

export interface Media extends Named {
  catalog: Named;
  size: number;
  state: 'uploading' | 'ready' | 'failed';
  content?: Buffer;
  received(): void;
}

export interface Rule extends Named {
  vdc: Named;
  enabled: boolean;
  mandatory: boolean;
  polarity: string;
  vms: Vm[];
}

export type Inventory = ReturnType<typeof createInventory>;
export type Network = Inventory['networks'][number];
export type Catalog = Inventory['catalogs'][number];
export type Template = Catalog['templates'][number];

export const withId = <T extends object>(thing: T) => ({ id: randomUUID() as string, ...thing });

export function createInventory(options: Options) {
  return {
    org: withId({ name: options.org }),
    vdcs: options.vdcs.map((name) => withId({ name })),
    networks: options.networks.map((network) => withId({ pool: true, ...network })),
    catalogs: options.catalogs.map(({ name, org = options.org, published = false, templates }) =>
      withId({
        name,
        org,
        published,
        templates: templates.map(({ name, vms, adapter = 'VMXNET3', customized = false, cdDrive = true }) =>
          withId({
            name,
            vms: Object.entries(vms).map(([name, productSections]) =>
              withId({
                name,
                productSections,
                adapter,
                cdDrive,
                customization: { Enabled: `${customized}`, AdminPasswordAuto: 'true', ComputerName: name },
              }),
            ),
          }),
        ),
      }),
    ),
    storageProfiles: options.storageProfiles.map((name) => withId({ name })),
    media: [] as Media[],
    vapps: [] as Vapp[],
    rules: [] as Rule[],
  };
}

export const templatesOf = ({ catalogs }: Inventory) => catalogs.flatMap(({ templates }) => templates);
export const vmsOf = ({ vapps }: Inventory) => vapps.flatMap(({ vms }) => vms);
export const vappOf = ({ vapps }: Inventory, vm: Vm) => vapps.find(({ vms }) => vms.includes(vm));

/** Cloud Director does not say whether what is asked for exists. */
export function byId<T extends Named>(all: readonly T[], id: string | undefined): T {
  const found = all.find((each) => each.id === id);
  if (!found) throw forbidden(id);
  return found;
}

export function drop<T>(all: T[], one: T) {
  if (all.includes(one)) all.splice(all.indexOf(one), 1);
}
