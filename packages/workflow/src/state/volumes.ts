import type { Volume } from '@refit/model';
import { boots, byVolid, isMade, sizeGib } from '../config/volumes.ts';
import { uuidFrom } from '../util/ids.ts';
import type { DecisionContext } from './context.ts';
import { keepSpare, ownVolumes, takeSpare, volumeDevice } from './devices.ts';
import type { VmDefinition, VmTemplate, VmVolume } from './records.ts';

/** Its mark follows from what it is, so a VM that is given such a volume again finds its old one among its spares. */
export function newVolume(vm: string, declared: Volume, imageId: string | undefined): VmVolume {
  const mark = uuidFrom(vm, declared.name, sizeGib(declared), declared.type, imageId);
  return { mark, name: `${vm}_${declared.name}`, declared, imageId };
}

/** The VM's boot volume and its successor, if the VM would need a new one to be made from this template. */
export function bootVolumeChange(
  vm: VmDefinition,
  { imageId }: VmTemplate,
): { readonly old: VmVolume; readonly fresh: VmVolume } | undefined {
  const old = vm.volumes?.find(({ declared }) => boots(declared) && isMade(declared));
  return old && old.imageId !== imageId
    ? { old, fresh: newVolume(vm.name, old.declared, imageId) }
    : undefined;
}

/** It boots from a volume, and would boot from the same one if it were made from this template. */
export function keepsDisk(vm: VmDefinition, template: VmTemplate): boolean {
  return vm.volumes?.some(({ declared }) => boots(declared)) === true && !bootVolumeChange(vm, template);
}

/** The volumes that a VM has once it is made from this template. */
export function volumesUnder(vm: VmDefinition, template: VmTemplate): VmDefinition['volumes'] {
  const change = bootVolumeChange(vm, template);
  return change ? vm.volumes?.map((volume) => (volume === change.old ? change.fresh : volume)) : vm.volumes;
}

/** Records which volumes a VM uses. Those that it gives up become spares, and those that were spares keep their ids. */
export function setVolumes(ctx: DecisionContext, name: string, wanted: readonly VmVolume[] = []): void {
  const vm = ctx.vms.get(name);
  if (!vm.volumes && wanted.length === 0) return;
  for (const volume of ownVolumes(vm)) keepSpare(ctx, vm, volumeDevice(volume));
  const volumes = wanted
    .map((volume) => ({ ...volume, id: takeSpare(ctx, name, volume.mark)?.id ?? volume.id }))
    .sort((a, b) => byVolid(a.declared, b.declared));
  ctx.vms.patch(name, { volumes: volumes.length > 0 ? volumes : undefined });
}

export function patchVolume(ctx: DecisionContext, vm: string, mark: string, fields: Partial<VmVolume>): void {
  const volumes = ctx.vms.get(vm).volumes?.map((one) => (one.mark === mark ? { ...one, ...fields } : one));
  ctx.vms.patch(vm, { volumes });
}
