import {
  lookupSchema,
  networkSpecSchema,
  nicSpecSchema,
  ownedSchema,
  type PowerState,
  placementSpecSchema,
  siteSchema,
  subnetSpecSchema,
  vimTypeSchema,
  volumeSpecSchema,
} from '@refit/messages';
import { z } from 'zod';
import { createNetwork, createSubnet, deleteNetwork, deleteSubnet } from './networks.ts';
import {
  attach,
  checkAttachable,
  createPort,
  deletePort,
  detach,
  movePort,
  nicOf,
  updatePort,
} from './ports.ts';
import { Refusal } from './refusal.ts';
import type { Identity, Kind, Of, Resource } from './resources.ts';
import { type CloudState, uuidOf } from './state.ts';
import * as vms from './vms.ts';
import { attachVolume, createVolume, deleteVolume, detachVolume } from './volumes.ts';

const id = z.string();
const owner = z.string();
const caller = z.object({ site: siteSchema, type: vimTypeSchema });
type Caller = z.infer<typeof caller>;

interface Handler {
  readonly schema: z.ZodType;
  run(state: CloudState, call: unknown): unknown;
}

function handler<Shape extends z.ZodRawShape>(
  shape: Shape,
  run: (state: CloudState, call: Caller & z.infer<z.ZodObject<Shape>>) => unknown,
): Handler {
  return { schema: caller.extend(shape), run };
}

function creation<Spec extends { mark: string; name: string }>(
  spec: z.ZodType<Spec>,
  create: (state: CloudState, identity: Identity, spec: Spec) => Resource,
): Handler {
  return {
    schema: caller.extend({ owner, spec }),
    run(state, call: Caller & { owner: string; spec: Spec }) {
      return viewOf(create(state, identityOf(call), call.spec));
    },
  };
}

function identityOf(call: Caller & { owner: string; spec: { mark: string; name: string } }): Identity {
  return { site: call.site, owner: call.owner, mark: call.spec.mark, name: call.spec.name };
}

/** Gives false if it was already gone. */
function deletion<K extends Kind>(kind: K, remove: (state: CloudState, resource: Of<K>) => void): Handler {
  return handler({ id }, (state, call) => {
    const found = state.find(kind, call.id, call.site);
    if (found) remove(state, found);
    return found !== undefined;
  });
}

/** Each takes the site and the VIM's type, and these fields. A creation always creates. */
export const HANDLERS = {
  login: handler({}, (_, { site, type }) =>
    type === 'OPENSTACK' ? uuidOf(site.vim, site.project).replaceAll('-', '') : 'SystemAdminTenantId',
  ),
  find: handler(lookupSchema.shape, (state, call) => state.lookUp(call.site, call)),
  list: handler(
    { owner, kind: ownedSchema.shape.kind.optional(), mark: z.string().optional() },
    (state, call) =>
      state.records
        .owned(call.site, call.owner, call.mark)
        .filter(({ kind }) => kind === (call.kind ?? kind))
        .map(viewOf),
  ),
  power_states: handler({ ids: z.array(id) }, (state, { site, ids }) =>
    ids.map((each): PowerState => {
      const vm = state.find('vm', each, site);
      if (!vm) return 'gone';
      if (vm.held) return 'busy';
      return vms.isAlive(vm) ? 'up' : 'down';
    }),
  ),
  check_vm: handler({ owner, spec: vms.checkVmSchema }, (state, call) =>
    vms.checkVm(state, identityOf(call), call.spec, call.type === 'OPENSTACK'),
  ),

  create_network: creation(networkSpecSchema, createNetwork),
  create_subnet: creation(subnetSpecSchema, createSubnet),
  create_port: creation(nicSpecSchema, (state, identity, spec) => {
    state.quotas.checkRoom(identity, 'port', 1);
    return createPort(state, identity, spec);
  }),
  create_volume: creation(volumeSpecSchema, createVolume),
  create_vm: creation(vms.createVmSchema, vms.createVm),
  create_placement: creation(placementSpecSchema.omit({ members: true }), vms.createPlacement),

  delete_network: deletion('network', deleteNetwork),
  delete_subnet: deletion('subnet', deleteSubnet),
  delete_port: deletion('port', deletePort),
  delete_volume: deletion('volume', deleteVolume),
  delete_vm: deletion('vm', vms.deleteVm),
  delete_placement: deletion('placement', vms.deletePlacement),

  power: handler({ id, action: z.enum(['start', 'stop', 'reboot']) }, (state, call) =>
    vms.switchPower(state, state.get('vm', call.id, call.site), call.action),
  ),
  update_port: handler({ id, spec: nicSpecSchema }, (state, call) => {
    const port = state.get('port', call.id, call.site);
    updatePort(state, port, call.spec);
    return nicOf(port);
  }),
  attach_port: handler({ id, portId: id }, (state, call) => {
    const port = state.get('port', call.portId, call.site);
    checkAttachable(port);
    attach(vms.checkBuilt(state.get('vm', call.id, call.site)), port);
  }),
  /** As on Nova, any detach is accepted. */
  detach_port: handler({ id, portId: id }, (state, call) => {
    const port = state.find('port', call.portId, call.site);
    if (port?.vm?.id === call.id) detach(port);
  }),
  attach_volume: handler({ id, volumeId: id }, (state, call) =>
    attachVolume(state, vms.checkBuilt(state.get('vm', call.id, call.site)), call.volumeId),
  ),
  detach_volume: handler({ id, volumeId: id }, (state, call) => {
    const volume = state.find('volume', call.volumeId, call.site);
    if (volume?.vm?.id === call.id) detachVolume(volume);
  }),
  move_nic: handler({ id, spec: nicSpecSchema }, (state, { site, id: vmId, spec }) => {
    const card = vms.portAt(vms.checkBuilt(state.get('vm', vmId, site)), spec.nicid);
    if (!card.isCard) throw new Refusal('A port cannot change its network.');
    movePort(state, card, spec.networkId, spec);
    return nicOf(card);
  }),
  /** For VMware, whose rules list their VMs. A VM that has gone is left out. */
  update_placement: handler(
    { id, spec: placementSpecSchema.pick({ type: true, strict: true }), vmIds: z.array(id) },
    (state, call) => {
      const placement = Object.assign(state.get('placement', call.id, call.site), call.spec);
      vms.setMembers(
        placement,
        call.vmIds.flatMap((each) => state.find('vm', each, call.site) ?? []),
      );
    },
  ),
} satisfies Record<string, Handler>;

export const callNameSchema = z.enum(Object.keys(HANDLERS) as (keyof typeof HANDLERS)[]);

/** What every call has, and what tells which resource it is about. */
export const callSchema = caller.extend({
  call: callNameSchema,
  id: id.optional(),
  name: z.string().optional(),
  spec: z.object({ name: z.string().optional() }).optional(),
});
export type Call = z.infer<typeof callSchema>;

/** A call with all its fields. Which it has depends on `call`. */
export type WholeCall = Call & { owner?: string; spec?: Record<string, unknown> } & Record<string, unknown>;

export type Reply =
  | { status: 'done'; result?: unknown }
  /** `busy` may succeed later. `lost` stands for a reply that never came, whatever was done. */
  | { status: 'refused' | 'busy' | 'lost'; message: string };

function viewOf(resource: Resource): object {
  const { kind, id: ownId, mark, name } = resource;
  const view = { kind, id: ownId, mark, name };
  if (resource.kind === 'port') return { ...view, nic: nicOf(resource), vmId: resource.vm?.id };
  if (resource.kind === 'volume') return { ...view, vmId: resource.vm?.id };
  if (resource.kind !== 'vm') return view;
  const { on, host, builtAt } = resource;
  return {
    ...view,
    nics: vms.portsOf(resource).map(nicOf),
    volumeIds: [...resource.volumes].map((volume) => volume.id),
    on,
    host,
    buildingMs: Math.max(0, builtAt - Date.now()),
  };
}
