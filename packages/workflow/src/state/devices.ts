import { isMade } from '../config/volumes.ts';
import type { DecisionContext } from './context.ts';
import type { Device, Spares, VmDefinition, VmNic, VmVolume } from './records.ts';

// A VM's ports and volumes are either in use by it or among its spares, so each is on record for as long as it exists.

type Owner = Pick<VmDefinition, 'name' | 'group' | 'site'>;

export function portDevice({ mark, name, actual }: VmNic): Device {
  return { kind: 'port', mark, name, id: actual?.port_id || undefined };
}

export function volumeDevice({ mark, name, id }: VmVolume): Device {
  return { kind: 'volume', mark, name, id };
}

/** The volumes that Refit makes for a VM. One that existed already is someone else's, and is never deleted. */
export function ownVolumes({ volumes = [] }: Pick<VmDefinition, 'volumes'>): VmVolume[] {
  return volumes.filter(({ declared }) => isMade(declared));
}

export function devicesInUse(ctx: DecisionContext, vm: VmDefinition): Device[] {
  return [...(ctx.vim(vm.site).ports ? vm.nics.map(portDevice) : []), ...ownVolumes(vm).map(volumeDevice)];
}

export function sparesOf(ctx: DecisionContext, vm: string, kind?: Device['kind']): Device[] {
  return (ctx.spares.find(vm)?.devices ?? []).filter((device) => device.kind === (kind ?? device.kind));
}

export function findSpare(ctx: DecisionContext, vm: string, mark: string): Device | undefined {
  return sparesOf(ctx, vm).find((device) => device.mark === mark);
}

export function keepSpare(ctx: DecisionContext, { name: vm, group, site }: Owner, device: Device): void {
  const others = sparesOf(ctx, vm).filter(({ mark }) => mark !== device.mark);
  ctx.spares.set(vm, { vm, group, site, devices: [...others, device] });
}

/** For a device that has been put to use, or deleted. Gives it, if it was a spare. */
export function takeSpare(ctx: DecisionContext, vm: string, mark: string): Device | undefined {
  const spare = findSpare(ctx, vm, mark);
  if (!spare) return undefined;
  const devices = sparesOf(ctx, vm).filter((device) => device !== spare);
  ctx.spares.set(vm, devices.length > 0 ? { ...ctx.spares.get(vm), devices } : undefined);
  return spare;
}

/** Every port and volume of the deployment, with where it is. */
export function allDevices(ctx: DecisionContext): (Device & Pick<Spares, 'site'>)[] {
  const inUse = ctx.vmsOf().map((vm) => ({ site: vm.site, devices: devicesInUse(ctx, vm) }));
  return [...inUse, ...ctx.spares.all()].flatMap(({ site, devices }) =>
    devices.map((device) => ({ ...device, site })),
  );
}
