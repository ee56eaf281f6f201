import type { Site, VolumeSpec } from '@refit/messages';
import { Refusal } from './refusal.ts';
import type { Identity, Vm, Volume } from './resources.ts';
import type { CloudState } from './state.ts';

export function createVolume(state: CloudState, identity: Identity, spec: VolumeSpec): Volume {
  const { sizeGib = 1, type, imageId } = spec;
  if (type?.includes('missing')) throw new Refusal(`There is no volume type ${type}.`);
  const image = imageId && state.nameOf('image', imageId);
  state.quotas.checkRoom(identity, 'volume', 1);
  return state.records.add({ ...identity, kind: 'volume', id: state.newId(), sizeGib, type, image });
}

/** A volume that Refit did not make is taken to have been there all along, and is listed from its first use. */
function volumeWithId(state: CloudState, site: Site, id: string): Volume {
  const name = state.records.withId(id) ? undefined : state.knownName('volume', id);
  return name === undefined
    ? state.get('volume', id, site)
    : state.records.add({ kind: 'volume', id, site, mark: '', name, sizeGib: 1 });
}

/** Throws unless the volume could be given to a VM once `freedBy` is deleted. It changes nothing. */
export function checkVolume(state: CloudState, site: Site, id: string, freedBy?: Vm): void {
  if (!state.records.withId(id) && state.knownName('volume', id) !== undefined) return;
  const { name, vm } = state.get('volume', id, site);
  if (vm && vm !== freedBy) throw new Refusal(`The volume ${name} is attached to the VM ${vm.name}.`);
}

export function attachVolume(state: CloudState, vm: Vm, id: string): void {
  checkVolume(state, vm.site, id);
  const volume = volumeWithId(state, vm.site, id);
  volume.vm = vm;
  vm.volumes.add(volume);
}

export function detachVolume(volume: Volume): void {
  volume.vm?.volumes.delete(volume);
  volume.vm = undefined;
}

/** As on Cinder, an attached volume cannot be deleted. */
export function deleteVolume(state: CloudState, volume: Volume): void {
  checkVolume(state, volume.site, volume.id);
  state.records.delete(volume);
  state.forgetVolume(volume.id);
}
