import type { Site } from '@refit/messages';
import type { Deployment, Network } from '@refit/model';
import { groupNamed, groupsOf, networksOf, usesNetwork } from '../config/accessors.ts';
import { subnetOf } from '../config/addresses.ts';
import { placementKey, policiesOf } from '../config/placements.ts';
import { NETWORKS } from '../config/update-kinds.ts';
import type { DecisionContext } from '../state/context.ts';
import type { StepSpec } from '../state/plan.ts';
import { networkKey, type Resource, subnetKey } from '../state/records.ts';
import { same } from '../util/same.ts';
import type { Proposal } from './proposal.ts';

/** Where it already is; else where its locator says; else with the first group that uses it, or the first of all. */
export function networkSite(ctx: DecisionContext, config: Deployment | undefined, network: Network): Site {
  const groups = groupsOf(config);
  const locator = network.locator
    ? network
    : (groups.find((group) => usesNetwork(group, network.name)) ?? groups[0]);
  return ctx.resources.find(networkKey(network.name))?.site ?? ctx.siteOf(config, locator ?? {});
}

interface Wanted {
  readonly resource: Resource;
  /** The group, or `NETWORKS`, that is unfinished without it. */
  readonly completes: string;
}

function wantedNetworks(proposal: Proposal, config: Deployment | undefined): Wanted[] {
  return networksOf(config).flatMap((network) => {
    const site = networkSite(proposal.ctx, config, network);
    const common = (key: string, name: string) => ({ key, name, site, mark: proposal.uuid(key) });
    const subnets = (network.subnet ?? []).map(
      (subnet): Resource => ({
        kind: 'subnet',
        ...common(subnetKey(network.name, subnet.name), subnet.name),
        network: network.name,
        cidr: subnetOf(subnet)?.cidr ?? subnet.address,
        dhcp: subnet.dhcp ?? true,
        gateway: subnet.gateway,
      }),
    );
    const { name, shared, admin_state: adminState = true } = network;
    const provider = network.provider_network_type && {
      type: network.provider_network_type,
      physicalNetwork: network.provider_physical_network,
      segmentationId: network.provider_segmentation_id,
    };
    const own: Resource = {
      kind: 'network',
      ...common(networkKey(name), name),
      shared,
      adminState,
      provider,
    };
    return [own, ...subnets].map((resource) => ({ resource, completes: NETWORKS }));
  });
}

function wantedPlacements(proposal: Proposal, config: Deployment | undefined): Wanted[] {
  return policiesOf(config).flatMap((policy) =>
    policy.groups.map((group): Wanted => {
      const site = proposal.ctx.siteOf(config, groupNamed(config, group) ?? {});
      const key = placementKey(policy, site);
      const { name, type, strict } = policy;
      return {
        resource: { kind: 'placement', key, site, mark: proposal.uuid(key), name, type, strict, members: [] },
        completes: group,
      };
    }),
  );
}

export interface ResourceSteps {
  creating(...kinds: Resource['kind'][]): StepSpec[];
  deleting(...kinds: Resource['kind'][]): StepSpec[];
}

/** The networks, subnets and placement groups that the configuration has and the VIM has not, and the reverse. */
export function resourceSteps(
  proposal: Proposal,
  config: Deployment | undefined,
  scope: ReadonlySet<string>,
): ResourceSteps {
  const { ctx } = proposal;
  const { resources } = ctx;
  const wanted = [...wantedNetworks(proposal, config), ...wantedPlacements(proposal, config)];
  const keys = new Set(wanted.map(({ resource }) => resource.key));

  const inScope = groupsOf(config).filter(({ name }) => scope.has(name));
  const needed = (resource: Resource): boolean =>
    resource.kind !== 'placement' &&
    inScope.some((group) =>
      usesNetwork(group, resource.kind === 'subnet' ? resource.network : resource.name),
    );
  const missing = new Map<string, Wanted>();
  for (const { resource, completes } of wanted) {
    const recorded = resources.find(resource.key);
    // A rule that lists its VMs has no id until it has two.
    const made =
      recorded &&
      (recorded.id !== undefined || (recorded.kind === 'placement' && ctx.vim(recorded.site).rulesListVms));
    if (!made && (scope.has(completes) || needed(resource)))
      missing.set(resource.key, { resource: recorded ?? resource, completes });
  }
  // A group whose deletion was cancelled, or failed, may yet be kept, and its VMs could not join a new server group.
  const halfDeleted = ctx.head.unfinished.some(
    (name) => name !== NETWORKS && !scope.has(name) && !groupNamed(config, name),
  );
  const surplus = resources
    .all()
    .filter(({ key, kind }) => !keys.has(key) && (kind === 'placement' ? !halfDeleted : scope.has(NETWORKS)));

  return {
    creating: (...kinds) =>
      [...missing.values()]
        .filter(({ resource }) => kinds.includes(resource.kind))
        .map(({ resource, completes }) => ({ ...creation(resource), completes })),
    deleting: (...kinds) =>
      surplus
        .filter(({ kind }) => kinds.includes(kind))
        .map((resource) => ({
          tasks: [{ kind: 'delete_resource', key: resource.key }],
          shown: { summary: `Delete ${describe(resource)}`, impact: 'removes', irreversible: false },
          completes: NETWORKS,
        })),
  };
}

export function creation(resource: Resource): StepSpec {
  return {
    tasks: [{ kind: 'create_resource', resource }],
    shown: { summary: `Create ${describe(resource)}`, impact: 'creates', irreversible: false },
  };
}

/** Where a rule lists its VMs, it is brought up to date once, after whatever made or removed them. */
export function placementUpdates(ctx: DecisionContext): StepSpec[] {
  return ctx.resources.all().flatMap((rule): StepSpec | [] => {
    if (rule.kind !== 'placement' || !ctx.vim(rule.site).rulesListVms) return [];
    const policy = policiesOf(ctx.config.find()).find(
      (candidate) => placementKey(candidate, rule.site) === rule.key,
    );
    if (!policy) return [];
    const vms = ctx
      .vmsOf(new Set(policy.groups))
      .filter(({ site }) => placementKey(policy, site) === rule.key);
    const members = vms.flatMap(({ instance }) => instance?.id ?? []);
    if (same(members, rule.members)) return [];
    return {
      tasks: [{ kind: 'create_resource', resource: { ...rule, members } }],
      shown: { summary: `Set the VMs of the placement rule ${rule.name}`, irreversible: false },
      completes: NETWORKS,
    };
  });
}

function describe(resource: Resource): string {
  switch (resource.kind) {
    case 'network':
      return `network ${resource.name}`;
    case 'subnet':
      return `subnet ${resource.name} (${resource.cidr}) of ${resource.network}`;
    case 'placement':
      return `${resource.type.replace('_', '-')} group ${resource.name}`;
  }
}
