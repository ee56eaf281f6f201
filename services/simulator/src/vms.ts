import { handleSchema, nicSpecSchema, type PlacementSpec, vmSpecSchema } from '@refit/messages';
import { z } from 'zod';
import { attach, checkAttachable, createPort, deletePort, detach, securityOf } from './ports.ts';
import { Busy, Refusal } from './refusal.ts';
import type { Identity, Placement, Port, Resource, Vm } from './resources.ts';
import type { CloudState } from './state.ts';
import { attachVolume, checkVolume, detachVolume } from './volumes.ts';

export const createVmSchema = vmSpecSchema.omit({ nics: true, day0: true }).extend({
  /** OpenStack's VMs are given ports that exist. VMware's have their cards made with them. */
  portIds: z.array(z.string()).default([]),
  cards: z.array(nicSpecSchema).default([]),
  day0: z.array(z.object({ dst: z.string(), base64: z.base64() })).default([]),
});

export const checkVmSchema = vmSpecSchema.omit({ day0: true }).extend({ replaces: handleSchema.optional() });

/** Throws if the VM could not be made once `replaces` is deleted, as far as a cloud can tell without trying. */
export function checkVm(
  state: CloudState,
  identity: Identity,
  spec: z.infer<typeof checkVmSchema>,
  hasPorts: boolean,
): void {
  const { imageId, flavorId, placementId, nics, volumes = [], replaces } = spec;
  const marked = (mark: string): Resource[] => state.records.owned(identity.site, identity.owner ?? '', mark);
  const old = replaces && marked(replaces.mark).find((each) => each.kind === 'vm');
  if (old) checkNotHeld(old);
  for (const { id } of volumes) if (id !== undefined) checkVolume(state, identity.site, id, old);
  const unmade = volumes.filter(({ id, mark }) => id === undefined && marked(mark).length === 0);
  for (const volume of unmade) if (volume.imageId) state.nameOf('image', volume.imageId);
  state.quotas.checkRoom(identity, 'volume', unmade.length);
  if (!volumes.some(({ boots }) => boots)) state.nameOf('image', imageId);
  if (flavorId) state.nameOf('flavor', flavorId);
  if (placementId !== undefined) state.get('placement', placementId, identity.site);
  for (const nic of nics) {
    state.segmentOf(identity.site, nic.networkId);
    securityOf(state, identity, nic);
  }
  state.quotas.checkRoom(identity, 'vm', 1, old);
  if (hasPorts)
    state.quotas.checkRoom(identity, 'port', nics.filter(({ mark }) => marked(mark).length === 0).length);
}

export function createVm(state: CloudState, identity: Identity, spec: z.infer<typeof createVmSchema>): Vm {
  const { imageId, flavorId, placementId, zone, datastore, day0, volumes = [] } = spec;
  const volumeIds = volumes.map(({ id = '' }) => id);
  for (const id of volumeIds) checkVolume(state, identity.site, id);
  const bootVolume = volumes.find(({ boots }) => boots);
  const image = {
    id: imageId,
    name: bootVolume
      ? (state.find('volume', bootVolume.id ?? '')?.image ?? bootVolume.name)
      : state.nameOf('image', imageId),
  };
  const flavor = flavorId && state.nameOf('flavor', flavorId);
  if (flavor?.includes('toosmall'))
    throw new Refusal(`The flavor ${flavor} is too small for the image ${image.name}.`);
  state.quotas.checkRoom(identity, 'vm', 1);
  const placement =
    placementId === undefined ? undefined : state.get('placement', placementId, identity.site);
  const ports = spec.portIds.map((id) => state.get('port', id, identity.site));
  for (const port of ports) checkAttachable(port);
  const cards = makeCards(state, identity, spec.cards);

  const id = state.newId();
  const { buildMs, bootMs } = state.timing;
  const vm: Vm = {
    ...identity,
    kind: 'vm',
    id,
    image,
    flavor,
    // There are as many hosts as VMs, so only affinity makes two share one.
    host: spec.host ?? `host-${(placement?.type === 'affinity' ? placement.id : id).slice(0, 8)}`,
    zone,
    datastore,
    day0,
    ports: new Set(),
    volumes: new Set(),
    placements: new Set(placement && [placement]),
    builtAt: Date.now() + buildMs,
    aliveAt: Date.now() + Math.max(buildMs, bootMs),
    neverBoots: [image.name, flavor ?? '', ...day0.map(({ base64 }) => atob(base64))].some(saysNoBoot),
    held: false,
    on: true,
    reboots: 0,
  };
  placement?.members.add(vm);
  for (const port of [...ports, ...cards]) attach(vm, port);
  for (const volumeId of volumeIds) attachVolume(state, vm, volumeId);
  return state.records.add(vm);
}

/** All of them, or none. */
function makeCards(
  state: CloudState,
  identity: Identity,
  specs: z.infer<typeof createVmSchema>['cards'],
): Port[] {
  const cards: Port[] = [];
  try {
    for (const spec of specs) cards.push(createPort(state, identity, spec, true));
    return cards;
  } catch (thrown) {
    for (const card of cards) deletePort(state, card, 0);
    throw thrown;
  }
}

export function deleteVm(state: CloudState, vm: Vm): void {
  for (const port of vm.ports) {
    if (port.isCard) deletePort(state, port);
    else detach(port);
  }
  for (const volume of vm.volumes) detachVolume(volume);
  for (const placement of vm.placements) placement.members.delete(vm);
  state.records.delete(vm);
}

export function switchPower(state: CloudState, vm: Vm, action: 'start' | 'stop' | 'reboot'): void {
  checkNotHeld(checkBuilt(vm));
  if (action === (vm.on ? 'start' : 'stop'))
    throw new Refusal(`The VM ${vm.name} is already powered ${vm.on ? 'on' : 'off'}.`);
  vm.on = action !== 'stop';
  vm.aliveAt = Date.now() + state.timing.bootMs;
  if (action === 'reboot') vm.reboots += 1;
  if (vm.failed === 'until_reboot') vm.failed = undefined;
}

export function checkBuilt(vm: Vm): Vm {
  if (powerOf(vm) === 'building') throw new Busy(`The VM ${vm.name} is still being built.`);
  return vm;
}

function checkNotHeld({ held, name }: Vm): void {
  if (held) throw new Refusal(`The VM ${name} is being migrated. Try again when that has ended.`);
}

export function powerOf({ builtAt, held, on }: Vm): 'building' | 'busy' | 'on' | 'off' {
  if (Date.now() < builtAt) return 'building';
  if (held) return 'busy';
  return on ? 'on' : 'off';
}

export function isAlive({ on, failed, held, aliveAt, neverBoots, ports }: Vm): boolean {
  if (!on || failed || held || neverBoots || Date.now() < aliveAt) return false;
  return ![...ports].some(({ segment, securityGroups }) =>
    [segment.name, ...securityGroups].some(saysNoBoot),
  );
}

function saysNoBoot(text: string): boolean {
  return text.includes('noboot');
}

export function portsOf(vm: Vm): Port[] {
  return [...vm.ports].sort((a, b) => a.nicid - b.nicid);
}

export function portAt(vm: Vm, nicid: number): Port {
  const port = portsOf(vm).find((each) => each.nicid === nicid);
  if (!port) throw new Refusal(`The VM ${vm.name} has no interface with nicid ${nicid}.`);
  return port;
}

export function createPlacement(
  state: CloudState,
  identity: Identity,
  { type, strict }: Pick<PlacementSpec, 'type' | 'strict'>,
): Placement {
  return state.records.add({
    ...identity,
    kind: 'placement',
    id: state.newId(),
    type,
    strict,
    members: new Set(),
  });
}

export function setMembers(placement: Placement, members: readonly Vm[]): void {
  for (const vm of placement.members) vm.placements.delete(placement);
  placement.members.clear();
  for (const vm of members) {
    placement.members.add(vm);
    vm.placements.add(placement);
  }
}

export function deletePlacement(state: CloudState, placement: Placement): void {
  setMembers(placement, []);
  state.records.delete(placement);
}
