import { handleSchema, nicSpecSchema, type PlacementSpec, vmSpecSchema } from '@refit/messages';
import { z } from 'zod';
import { attach, checkAttachable, createPort, deletePort, detach, securityOf } from './ports.ts';
import type { Placement, Port, Resource, Stamp, Vm } from './records.ts';
import { Busy, Refusal } from './refusal.ts';
import type { World } from './world.ts';

export const vmOrderSchema = vmSpecSchema.omit({ nics: true, day0: true }).extend({
  /** OpenStack's VMs are given ports that exist. VMware's have their cards made with them. */
  portIds: z.array(z.string()).default([]),
  cards: z.array(nicSpecSchema).default([]),
  day0: z.array(z.object({ dst: z.string(), base64: z.base64() })).default([]),
});

export const vmCheckSchema = vmSpecSchema.omit({ day0: true }).extend({ replaces: handleSchema.optional() });

/** Throws if the VM could not be made once `replaces` is deleted, as far as a cloud can tell without trying. */
export function checkVm(
  world: World,
  stamp: Stamp,
  order: z.infer<typeof vmCheckSchema>,
  hasPorts: boolean,
): void {
  const { imageId, flavorId, placementId, nics, replaces } = order;
  const marked = (mark: string): Resource[] => world.records.owned(stamp.site, stamp.owner ?? '', mark);
  const old = replaces && marked(replaces.mark).find((each) => each.kind === 'vm');
  if (old) checkNotHeld(old);
  world.nameOf('image', imageId);
  if (flavorId) world.nameOf('flavor', flavorId);
  if (placementId !== undefined) world.get('placement', placementId, stamp.site);
  for (const nic of nics) {
    world.segmentOf(stamp.site, nic.networkId);
    securityOf(world, stamp, nic);
  }
  world.quotas.checkRoom(stamp, 'vm', 1, old);
  if (hasPorts)
    world.quotas.checkRoom(stamp, 'port', nics.filter(({ mark }) => marked(mark).length === 0).length);
}

export function createVm(world: World, stamp: Stamp, order: z.infer<typeof vmOrderSchema>): Vm {
  const { imageId, flavorId, placementId, zone, datastore, day0 } = order;
  const image = { id: imageId, name: world.nameOf('image', imageId) };
  const flavor = flavorId && world.nameOf('flavor', flavorId);
  if (flavor?.includes('toosmall'))
    throw new Refusal(`The flavor ${flavor} is too small for the image ${image.name}.`);
  world.quotas.checkRoom(stamp, 'vm', 1);
  const placement = placementId === undefined ? undefined : world.get('placement', placementId, stamp.site);
  const ports = order.portIds.map((id) => world.get('port', id, stamp.site));
  for (const port of ports) checkAttachable(port);
  const cards = makeCards(world, stamp, order.cards);

  const id = world.newId();
  const { buildMs, bootMs } = world.timing;
  const vm: Vm = {
    ...stamp,
    kind: 'vm',
    id,
    image,
    flavor,
    // There are as many hosts as VMs, so only affinity makes two share one.
    host: order.host ?? `host-${(placement?.type === 'affinity' ? placement.id : id).slice(0, 8)}`,
    zone,
    datastore,
    day0,
    ports: new Set(),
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
  return world.records.add(vm);
}

/** All of them, or none. */
function makeCards(world: World, stamp: Stamp, specs: z.infer<typeof vmOrderSchema>['cards']): Port[] {
  const cards: Port[] = [];
  try {
    for (const spec of specs) cards.push(createPort(world, stamp, spec, true));
    return cards;
  } catch (thrown) {
    for (const card of cards) deletePort(world, card, 0);
    throw thrown;
  }
}

export function deleteVm(world: World, vm: Vm): void {
  for (const port of vm.ports) {
    if (port.isCard) deletePort(world, port);
    else detach(port);
  }
  for (const placement of vm.placements) placement.members.delete(vm);
  world.records.delete(vm);
}

export function switchPower(world: World, vm: Vm, action: 'start' | 'stop' | 'reboot'): void {
  checkNotHeld(checkBuilt(vm));
  if (action === (vm.on ? 'start' : 'stop'))
    throw new Refusal(`The VM ${vm.name} is already powered ${vm.on ? 'on' : 'off'}.`);
  vm.on = action !== 'stop';
  vm.aliveAt = Date.now() + world.timing.bootMs;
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
  world: World,
  stamp: Stamp,
  { type, strict }: Pick<PlacementSpec, 'type' | 'strict'>,
): Placement {
  return world.records.add({
    ...stamp,
    kind: 'placement',
    id: world.newId(),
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

export function deletePlacement(world: World, placement: Placement): void {
  setMembers(placement, []);
  world.records.delete(placement);
}
