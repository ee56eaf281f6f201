import { type Driver, type Job, VimError, type VmBuild } from '@refit/executor';
import {
  type Handle,
  type Instance,
  type Nic,
  type NicSpec,
  nicSchema,
  ownedSchema,
  type PlacementSpec,
  type PowerState,
  powerStateSchema,
} from '@refit/messages';
import type { Connector } from '@refit/runtime';
import { z } from 'zod';
import { Api, type Kind, type Transport, type View } from './api.ts';

const MOST_POLL_MS = 1000;

const text = z.string();
const texts = z.array(text);
const ownedList = z.array(ownedSchema);
const powerStates = z.array(powerStateSchema);

/** A driver for the simulator under the rules of the connector's type, over any transport. */
export function simDriver({ type }: Pick<Connector, 'type'>, transport: Transport): Driver {
  const api = new Api(type, transport);
  const common = {
    projectId: (site) => api.read(site, 'login', {}, text),
    find: (job, lookup) => api.read(job.site, 'find', lookup, texts),
    inspect: ({ site, owner }) => api.read(site, 'list', { owner }, ownedList),
    async powerStates(site, ids) {
      const states = await api.read(site, 'power_states', { ids }, powerStates);
      return Object.fromEntries(
        ids.map((id, index): [string, PowerState] => [id, states[index] ?? 'unknown']),
      );
    },
    async checkVm({ site, owner }, { nics, day0: _, ...rest }, replaces) {
      const spec = { ...rest, nics: nics.map((nic) => nic.spec), replaces };
      await api.read(site, 'check_vm', { owner, spec }, z.unknown());
    },
    async remove(job, kind, { mark }, onlyId) {
      for (const found of await api.marked(job, kind, mark))
        if ((onlyId ?? found.id) === found.id) await api.delete(job, found);
    },
    async power(job, handle, action) {
      const { id, on } = await builtVm(api, job, handle);
      if (action !== (on ? 'start' : 'stop')) await api.change(job, 'power', { id, action });
    },
    close: async () => {},
  } satisfies Partial<Driver>;

  if (type !== 'OPENSTACK') {
    return {
      ...common,
      ensurePort: async (_, nic) => cardFor(nic),
      ensureVm: (job, vm) => ensureVm(api, job, vm, { cards: vm.nics.map(({ spec }) => spec) }),
      ensurePlacement: (job, placement) => ensureRule(api, job, placement),
      moveNic: async (job, vm, spec) =>
        api.changeFor(job, 'move_nic', { id: (await builtVm(api, job, vm)).id, spec }, nicSchema),
    };
  }
  return {
    ...common,
    ensureNetwork: async (job, network) => (await ensure(api, job, 'network', network)).id,
    ensureSubnet: async (job, subnet) => (await ensure(api, job, 'subnet', subnet)).id,
    ensurePort: async (job, nic) =>
      (await ensure(api, job, 'port', nic, ({ vmId }) => vmId !== undefined)).nic,
    ensureVm: (job, vm) => ensureVm(api, job, vm, { portIds: vm.nics.map(({ port }) => port.port_id) }),
    ensurePlacement: async (job, placement) => (await ensure(api, job, 'placement', placement)).id,
    async updatePort(job, spec) {
      const found = await api.marked(job, 'port', spec.mark);
      const port = found.find(({ vmId }) => vmId !== undefined) ?? found[0];
      if (!port)
        throw new VimError(
          `The port ${spec.name} does not exist. Run "refit drift --repair" to make it again.`,
        );
      return api.changeFor(job, 'update_port', { id: port.id, spec }, nicSchema);
    },
    attachPort: async (job, vm, port) => attachMissing(api, job, await builtVm(api, job, vm), [port.port_id]),
    async detachPort(job, vm, port) {
      const ids = (await api.marked(job, 'vm', vm.mark)).map(({ id }) => id);
      for (const { id, vmId } of await api.marked(job, 'port', port.mark))
        if (vmId !== undefined && ids.includes(vmId))
          await api.change(job, 'detach_port', { id: vmId, portId: id });
    },
    async ensureVolume(job, volume) {
      const { id, mark, name, sizeGib } = volume;
      if (id === undefined)
        return (await ensure(api, job, 'volume', volume, ({ vmId }) => vmId !== undefined)).id;
      if (sizeGib === undefined || (await api.marked(job, 'volume', mark)).some((found) => found.id === id))
        return id;
      throw new VimError(
        `The volume ${name} no longer exists. Run "refit drift --repair" to make an empty one.`,
      );
    },
    async attachVolume(job, vm, { id: volumeId }) {
      const { id, volumeIds } = await builtVm(api, job, vm);
      if (!volumeIds.includes(volumeId)) await api.change(job, 'attach_volume', { id, volumeId });
    },
    async detachVolume(job, vm, volume) {
      const ids = [volume.id, ...(await api.marked(job, 'volume', volume.mark)).map(({ id }) => id)];
      for (const { id, volumeIds } of await api.marked(job, 'vm', vm.mark))
        for (const volumeId of volumeIds.filter((each) => ids.includes(each)))
          await api.change(job, 'detach_volume', { id, volumeId });
    },
  };
}

/** Two attempts that overlapped may each have made one. The one in use is kept, or else the oldest. */
async function ensure<K extends Kind>(
  api: Api,
  job: Job,
  kind: K,
  spec: { mark: string },
  inUse: (found: View<K>) => boolean = () => false,
): Promise<View<K>> {
  const found = await api.marked(job, kind, spec.mark);
  const kept = found.find(inUse) ?? found[0] ?? (await api.create(job, kind, spec));
  for (const extra of found) if (extra !== kept) await api.delete(job, extra);
  return kept;
}

async function ensureVm(
  api: Api,
  job: Job,
  build: VmBuild,
  wiring: { portIds?: string[]; cards?: NicSpec[] },
): Promise<Instance> {
  const { nics: _, day0, ...rest } = build;
  const order = {
    ...rest,
    ...wiring,
    day0: day0.map(({ dst, content }) => ({ dst, base64: content.toString('base64') })),
  };
  const vm = await built(api, job, await ensure(api, job, 'vm', order, ({ nics }) => nics.length > 0));
  await attachMissing(api, job, vm, wiring.portIds ?? []);
  if (!vm.on) await api.change(job, 'power', { id: vm.id, action: 'start' });
  const nics = wiring.cards ? vm.nics : build.nics.map(({ port }) => port);
  return { id: vm.id, hostId: vm.host, hostname: vm.host, nics };
}

async function attachMissing(
  api: Api,
  job: Job,
  { id, nics }: View<'vm'>,
  portIds: readonly string[],
): Promise<void> {
  for (const portId of portIds)
    if (!nics.some(({ port_id }) => port_id === portId)) await api.change(job, 'attach_port', { id, portId });
}

async function builtVm(api: Api, job: Job, handle: Handle): Promise<View<'vm'>> {
  return built(api, job, await getVm(api, job, handle));
}

async function built(api: Api, job: Job, vm: View<'vm'>): Promise<View<'vm'>> {
  if (vm.buildingMs === 0) return vm;
  const look = async (): Promise<View<'vm'> | undefined> => {
    const now = await getVm(api, job, vm);
    return now.buildingMs === 0 ? now : undefined;
  };
  return job.until(`the VM ${vm.name} to be built`, look, Math.min(MOST_POLL_MS, Math.ceil(vm.buildingMs)));
}

async function getVm(api: Api, job: Job, { mark, name, id }: Handle): Promise<View<'vm'>> {
  const found = await api.marked(job, 'vm', mark);
  const vm = found.find((each) => each.id === id) ?? found[0];
  if (!vm) throw new VimError(`The VM ${name} does not exist.`);
  return vm;
}

async function ensureRule(api: Api, job: Job, spec: PlacementSpec): Promise<string> {
  const { id } = await ensure(api, job, 'placement', spec);
  const vmIds: string[] = [];
  for (const member of spec.members)
    vmIds.push(
      ...(member.id === undefined
        ? (await api.marked(job, 'vm', member.mark)).map((vm) => vm.id)
        : [member.id]),
    );
  await api.change(job, 'update_placement', { id, spec, vmIds });
  return id;
}

/** VMware has no ports, so this is only what is known of an interface before its VM is made. */
function cardFor({ nicid, network, ip_address, mac_address, netmask, gateway, previous }: NicSpec): Nic {
  const kept =
    previous?.network === network && (ip_address ?? previous.ip_address) === previous.ip_address
      ? previous
      : undefined;
  return {
    nicid,
    type: 'virtual',
    port_id: '',
    network,
    subnet: '',
    ip_address: ip_address ?? kept?.ip_address,
    mac_address: mac_address ?? previous?.mac_address,
    netmask: netmask ?? kept?.netmask,
    gateway: gateway ?? kept?.gateway,
  };
}
