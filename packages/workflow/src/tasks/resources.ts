import type { Operation } from '@refit/messages';
import { placementKey, policiesOf } from '../config/placements.ts';
import { namedRanges } from '../config/pools.ts';
import { emit } from '../output/events.ts';
import type { DecisionContext } from '../state/context.ts';
import { networkKey, type Resource } from '../state/records.ts';
import type { TaskOf } from '../state/task.ts';
import { DONE, type VimTaskHandler } from './handler.ts';
import { vmHandle } from './specs.ts';

/** Other users of the VIM look things up by name, so ours carry the deployment's id and cannot be mistaken for theirs. */
function labelOf(ctx: DecisionContext, { kind, name }: Resource): string {
  return kind === 'subnet' ? name : `${name}-${ctx.head.id}`;
}

function creation(ctx: DecisionContext, resource: Resource): Operation {
  const named = { mark: resource.mark, name: labelOf(ctx, resource) };
  switch (resource.kind) {
    case 'network':
      return {
        kind: 'create_network',
        network: {
          ...named,
          shared: resource.shared,
          adminState: resource.adminState,
          provider: resource.provider,
        },
      };
    case 'subnet': {
      const { cidr, dhcp, gateway, network } = resource;
      const networkId = ctx.resources.find(networkKey(network))?.id ?? network;
      const reserved = namedRanges(ctx.config.find(), network);
      return { kind: 'create_subnet', subnet: { ...named, networkId, cidr, dhcp, gateway, reserved } };
    }
    case 'placement': {
      const ids = new Set(resource.members);
      const vms = ids.size > 0 ? ctx.vmsOf().filter(({ instance }) => instance && ids.has(instance.id)) : [];
      const members = vms.map((vm) => vmHandle(ctx, vm));
      return {
        kind: 'set_placement',
        placement: { ...named, type: resource.type, strict: resource.strict, members },
      };
    }
  }
}

function announce(
  ctx: DecisionContext,
  resource: Resource,
  verb: 'CREATE' | 'DELETE',
  failure?: string,
): undefined {
  if (resource.kind === 'placement') return;
  const [what, names] =
    resource.kind === 'network'
      ? (['Network', { network: resource.name }] as const)
      : (['Subnet', { network: resource.network, subnet: resource.name }] as const);
  const [past, noun] = verb === 'CREATE' ? ['created', 'creation'] : ['deleted', 'deletion'];
  const message =
    failure === undefined ? `${what} successfully ${past}` : `${what} ${noun} failed: ${failure}`;
  const type = `${verb}_${resource.kind === 'network' ? 'NETWORK' : 'SUBNET'}` as const;
  emit(ctx, type, `OpenStack Driver: ${message}`, { ...names, failed: failure !== undefined });
}

/** Also brings a placement rule's members up to date. */
export const createResource: VimTaskHandler<TaskOf<'create_resource'>> = {
  leavesPartialState: true,
  undo: ({ resource: { key } }, ctx) => (ctx.resources.find(key) ? [] : [{ kind: 'delete_resource', key }]),
  begin({ resource }, ctx) {
    if (!ctx.resources.find(resource.key)) ctx.resources.set(resource.key, { ...resource, id: undefined });
    return undefined;
  },
  request: ({ resource }, ctx) => ({
    site: resource.site,
    subject: resource.mark,
    operation: creation(ctx, resource),
  }),
  done({ resource }, ctx, { id }) {
    ctx.resources.set(resource.key, { ...resource, id });
    announce(ctx, resource, 'CREATE');
  },
  failed: ({ resource }, ctx, reason) => announce(ctx, resource, 'CREATE', reason),
};

/** A server group stays while a VM that an undo could not delete is in it, since that VM could never rejoin it. */
function hasMembers(ctx: DecisionContext, { key, site }: Resource): boolean {
  const policy = policiesOf(ctx.config.find()).find((one) => placementKey(one, site) === key);
  return policy !== undefined && ctx.vmsOf(new Set(policy.groups)).length > 0;
}

export const deleteResource: VimTaskHandler<TaskOf<'delete_resource'>> = {
  undo({ key }, ctx) {
    const resource = ctx.resources.find(key);
    if (!resource || hasMembers(ctx, resource)) return [];
    return [
      {
        kind: 'create_resource',
        resource: resource.kind === 'placement' ? { ...resource, members: [] } : resource,
      },
    ];
  },
  begin({ key }, ctx) {
    const resource = ctx.resources.find(key);
    return !resource || hasMembers(ctx, resource) ? DONE : undefined;
  },
  request({ key }, ctx) {
    const resource = ctx.resources.get(key);
    const { kind, site, mark, id } = resource;
    return {
      site,
      subject: mark,
      operation: { kind: 'delete', what: kind, handle: { mark, id, name: labelOf(ctx, resource) } },
    };
  },
  done({ key }, ctx) {
    const resource = ctx.resources.get(key);
    ctx.resources.delete(key);
    // An undo goes on past a subnet that could not be deleted, and the network takes that along.
    for (const other of resource.kind === 'network' ? ctx.resources.all() : []) {
      if (other.kind === 'subnet' && other.network === resource.name) ctx.resources.delete(other.key);
    }
    if (resource.id !== undefined) announce(ctx, resource, 'DELETE');
  },
  failed: ({ key }, ctx, reason) => announce(ctx, ctx.resources.get(key), 'DELETE', reason),
};

export const deleteUntracked: VimTaskHandler<TaskOf<'delete_untracked'>> = {
  request: ({ site, what, handle }) => ({
    site,
    subject: `${handle.mark}.${handle.id}`,
    operation: { kind: 'delete', what, handle, stray: true },
  }),
};
