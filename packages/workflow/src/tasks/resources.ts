import type { Operation } from '@refit/messages';
import { emit } from '../events.ts';
import { placementKey, policiesOf } from '../placements.ts';
import type { Draft } from '../state/draft.ts';
import type { Resource } from '../state/records.ts';
import { networkKey, vmHandle } from './specs.ts';
import type { TaskOf, VimBehaviour } from './task.ts';

/** Names need not be unique on a VIM, but others may look for theirs, so ours say whose they are. */
function labelOf(draft: Draft, { kind, name }: Resource): string {
  return kind === 'subnet' ? name : `${name}-${draft.head.id}`;
}

function creation(draft: Draft, resource: Resource): Operation {
  const named = { mark: resource.mark, name: labelOf(draft, resource) };
  switch (resource.kind) {
    case 'network':
      return {
        kind: 'create_network',
        network: { ...named, shared: resource.shared, adminState: resource.adminState },
      };
    case 'subnet': {
      const { cidr, dhcp, gateway, network } = resource;
      const networkId = draft.resources.find(networkKey(network))?.id ?? network;
      return { kind: 'create_subnet', subnet: { ...named, networkId, cidr, dhcp, gateway } };
    }
    case 'placement': {
      const ids = new Set(resource.members);
      const vms =
        ids.size > 0 ? draft.vmsOf('all').filter(({ instance }) => instance && ids.has(instance.id)) : [];
      const members = vms.map((vm) => vmHandle(draft, vm));
      return {
        kind: 'set_placement',
        placement: { ...named, type: resource.type, strict: resource.strict, members },
      };
    }
  }
}

function announce(draft: Draft, resource: Resource, verb: 'CREATE' | 'DELETE', failure?: string): void {
  if (resource.kind === 'placement') return;
  const [what, names] =
    resource.kind === 'network'
      ? (['Network', { network: resource.name }] as const)
      : (['Subnet', { network: resource.network, subnet: resource.name }] as const);
  const [past, noun] = verb === 'CREATE' ? ['created', 'creation'] : ['deleted', 'deletion'];
  const message =
    failure === undefined ? `${what} successfully ${past}` : `${what} ${noun} failed: ${failure}`;
  const type = `${verb}_${resource.kind === 'network' ? 'NETWORK' : 'SUBNET'}` as const;
  emit(draft, type, `OpenStack Driver: ${message}`, { ...names, failed: failure !== undefined });
}

/** Also brings a placement rule's members up to date. */
export const createResource: VimBehaviour<TaskOf<'create_resource'>> = {
  makes: true,
  undo: ({ resource: { key } }, draft) =>
    draft.resources.find(key) ? [] : [{ kind: 'delete_resource', key }],
  begin({ resource }, draft) {
    if (!draft.resources.find(resource.key))
      draft.resources.set(resource.key, { ...resource, id: undefined });
    return true;
  },
  order: ({ resource }, draft) => ({
    site: resource.site,
    subject: resource.mark,
    operation: creation(draft, resource),
  }),
  done({ resource }, draft, { id }) {
    draft.resources.set(resource.key, { ...resource, id });
    announce(draft, resource, 'CREATE');
  },
  failed: ({ resource }, draft, reason) => announce(draft, resource, 'CREATE', reason),
};

export const deleteResource: VimBehaviour<TaskOf<'delete_resource'>> = {
  undo({ key }, draft) {
    const resource = draft.resources.find(key);
    if (!resource) return [];
    return [
      {
        kind: 'create_resource',
        resource: resource.kind === 'placement' ? { ...resource, members: [] } : resource,
      },
    ];
  },
  begin({ key }, draft) {
    const resource = draft.resources.find(key);
    // A VM that an undo could not delete would never get back into its server group.
    const policy =
      resource && policiesOf(draft.config.find()).find((one) => placementKey(one, resource.site) === key);
    return resource !== undefined && !(policy && draft.vmsOf(new Set(policy.groups)).length > 0);
  },
  order({ key }, draft) {
    const resource = draft.resources.get(key);
    const { kind, site, mark, id } = resource;
    return {
      site,
      subject: mark,
      operation: { kind: 'delete', what: kind, handle: { mark, id, name: labelOf(draft, resource) } },
    };
  },
  done({ key }, draft) {
    const resource = draft.resources.get(key);
    draft.resources.delete(key);
    // An undo goes on past a subnet that could not be deleted, and the network takes that along.
    for (const other of resource.kind === 'network' ? draft.resources.all() : []) {
      if (other.kind === 'subnet' && other.network === resource.name) draft.resources.delete(other.key);
    }
    if (resource.id !== undefined) announce(draft, resource, 'DELETE');
  },
  failed: ({ key }, draft, reason) => announce(draft, draft.resources.get(key), 'DELETE', reason),
};

export const deleteUntracked: VimBehaviour<TaskOf<'delete_untracked'>> = {
  undo: () => [],
  order: ({ site, what, handle }) => ({
    site,
    subject: `${handle.mark}.${handle.id}`,
    operation: { kind: 'delete', what, handle, stray: true },
  }),
  done() {},
};
