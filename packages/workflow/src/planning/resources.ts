import type { Site } from '@refit/messages';
import type { Deployment, Network, VmGroup } from '@refit/model';
import { subnetOf } from '../addresses.ts';
import { placementKey, policiesOf } from '../placements.ts';
import { ABILITIES } from '../rules/support.ts';
import { groupNamed, groupsOf, interfacesOf, networksOf, siteOf } from '../settings.ts';
import type { Draft } from '../state/draft.ts';
import { NETWORKS, type Resource } from '../state/records.ts';
import { networkKey } from '../tasks/specs.ts';
import type { Sketch } from './graph.ts';
import type { Proposal } from './proposal.ts';

export function subnetKey(network: string, subnet: string): string {
  return JSON.stringify(['subnet', network, subnet]);
}

export function usesNetwork(group: VmGroup, name: string): boolean {
  return interfacesOf(group).some(({ network }) => network === name);
}

/** Where it already is; else where its locator says; else with the first group that uses it, or the first of all. */
export function networkSite(draft: Draft, config: Deployment | undefined, network: Network): Site {
  const groups = groupsOf(config);
  const locator = network.locator
    ? network
    : (groups.find((group) => usesNetwork(group, network.name)) ?? groups[0]);
  return (
    draft.resources.find(networkKey(network.name))?.site ?? siteOf(draft.environment, config, locator ?? {})
  );
}

interface Wanted {
  readonly resource: Resource;
  /** The group, or `NETWORKS`, that is unfinished without it. */
  readonly completes: string;
}

function wantedNetworks(proposal: Proposal, config: Deployment | undefined): Wanted[] {
  return networksOf(config).flatMap((network) => {
    const site = networkSite(proposal.draft, config, network);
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
    const own: Resource = { kind: 'network', ...common(networkKey(name), name), shared, adminState };
    return [own, ...subnets].map((resource) => ({ resource, completes: NETWORKS }));
  });
}

function wantedPlacements(proposal: Proposal, config: Deployment | undefined): Wanted[] {
  return policiesOf(config).flatMap((policy) =>
    policy.groups.map((group): Wanted => {
      const site = siteOf(proposal.draft.environment, config, groupNamed(config, group) ?? {});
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
  creating(...kinds: Resource['kind'][]): Sketch[];
  deleting(...kinds: Resource['kind'][]): Sketch[];
}

/** The networks, subnets and placement groups that the configuration has and the VIM has not, and the reverse. */
export function resourceSteps(
  proposal: Proposal,
  config: Deployment | undefined,
  scope: ReadonlySet<string>,
): ResourceSteps {
  const { resources } = proposal.draft;
  const wanted = [...wantedNetworks(proposal, config), ...wantedPlacements(proposal, config)];
  const keys = new Set(wanted.map(({ resource }) => resource.key));

  const missing = new Map<string, Wanted>();
  for (const { resource, completes } of wanted) {
    const recorded = resources.find(resource.key);
    // A rule that lists its VMs has no id until it has two.
    const made =
      recorded &&
      (recorded.id !== undefined ||
        (recorded.kind === 'placement' && ABILITIES[proposal.draft.vimType(recorded.site)].rulesListVms));
    if (!made && scope.has(completes))
      missing.set(resource.key, { resource: recorded ?? resource, completes });
  }
  const surplus = resources
    .all()
    .filter(({ key, kind }) => !keys.has(key) && (kind === 'placement' || scope.has(NETWORKS)));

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

export function creation(resource: Resource): Sketch {
  return {
    tasks: [{ kind: 'create_resource', resource }],
    shown: { summary: `Create ${describe(resource)}`, impact: 'creates', irreversible: false },
  };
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
