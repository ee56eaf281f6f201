import { type Drift, type Owned, type Site, siteKey } from '@refit/messages';
import type { Deployment } from '@refit/model';
import { gather } from '../gather.ts';
import { type Point, type Sketch, START, shownFor } from '../planning/graph.ts';
import type { Proposal } from '../planning/proposal.ts';
import { creation } from '../planning/resources.ts';
import { bootLane, replacing } from '../planning/vm-steps.ts';
import { ABILITIES, supports } from '../rules/support.ts';
import { groupNamed, groupPath } from '../settings.ts';
import type { Draft } from '../state/draft.ts';
import type { Resource, Vm, VmNic } from '../state/records.ts';
import type { Task } from '../tasks/task.ts';
import { UPDATED } from './closings.ts';
import { sitesOf } from './common.ts';

/** What depends on something goes before it. */
const REMOVAL_ORDER: readonly Owned['kind'][] = ['vm', 'port', 'subnet', 'network', 'placement'];

interface Located extends Owned {
  readonly site: Site;
}

/** Compares the VIM with the records and, if asked, plans to make the VIM agree with them. */
export function proposeDrift(proposal: Proposal, config: Deployment, repair: boolean): void {
  const { draft, graph } = proposal;
  const sites = [
    ...sitesOf(draft),
    ...[...draft.vms.all(), ...draft.resources.all()].map(({ site }) => site),
  ];
  const owned = inspect(proposal, sites);
  if (!owned) return;
  const present = new Map(owned.map((thing) => [`${thing.kind} ${thing.id}`, thing]));
  const lacks = (kind: Owned['kind'], id: string | undefined): boolean =>
    Boolean(id) && !present.has(`${kind} ${id}`);

  const strays = untracked(draft, owned);
  const lostResources = draft.resources.all().filter(({ kind, id }) => lacks(kind, id));
  const vms = draft.vmsOf('all').filter(({ instance }) => instance);
  const lostVms = vms.filter(({ instance }) => lacks('vm', instance?.id));
  const faults = vms.flatMap((vm) => {
    const found = present.get(`vm ${vm.instance?.id}`);
    return found
      ? vm.nics.flatMap((nic) => nicFault(vm, nic, found, lacks('port', nic.actual?.port_id)))
      : [];
  });

  const missing = ({ name }: Resource | Vm, kind: Owned['kind']): Drift => ({
    finding: 'missing',
    kind,
    name,
    message: `The ${kind === 'vm' ? 'VM' : kind} ${name} is no longer on the VIM.`,
  });
  proposal.drift = [
    ...lostResources.map((resource) => missing(resource, resource.kind)),
    ...lostVms.map((vm) => missing(vm, 'vm')),
    ...faults.map(({ drift }) => drift),
    ...strays.map(
      ({ kind, name, id }): Drift => ({
        finding: 'untracked',
        kind,
        name,
        message: `Refit made the ${kind} ${name} (${id}), but no longer tracks it.`,
      }),
    ),
  ];
  if (!repair) return;

  if (proposal.drift.length > 0) proposal.closing = UPDATED;
  let point = removeAll(proposal, strays);
  for (const kinds of [['network', 'placement'], ['subnet']]) {
    point = graph.stage(point, lostResources.filter(({ kind }) => kinds.includes(kind)).map(creation));
  }
  const replaced = lostVms.filter(({ group }) => groupNamed(config, group));
  graph.stage(point, [
    ...replaced.map((vm) => ({ ...replacing(vm, 'it is missing'), lane: bootLane(draft, config, vm) })),
    ...[...gather(faults.map(({ vm, nic }) => [vm, nic]))].flatMap(([vm, nics]) =>
      reconnecting(proposal, vm, nics),
    ),
  ]);
}

/** Removes what is on the VIM under these marks without being in the records. */
export function proposeSweep(proposal: Proposal, site: Site, marks: readonly string[]): void {
  const owned = inspect(proposal, [site]) ?? [];
  removeAll(
    proposal,
    untracked(proposal.draft, owned).filter(({ mark }) => marks.includes(mark)),
  );
}

function inspect({ catalog }: Proposal, sites: readonly Site[]): Located[] | undefined {
  const distinct = [...new Map(sites.map((site) => [siteKey(site), site])).values()];
  const found = distinct.map((site) => catalog.owned(site)?.map((thing) => ({ ...thing, site })));
  if (!found.every((things) => things !== undefined)) return undefined;
  // Two locators can spell one place differently.
  return [
    ...new Map(found.flat().map((thing) => [`${thing.site.vim} ${thing.kind} ${thing.id}`, thing])).values(),
  ];
}

/** Something whose id is not yet recorded is known by its mark alone. */
function untracked(draft: Draft, owned: readonly Located[]): Located[] {
  const ids = new Map<string, string | undefined>([
    ...draft.resources.all().map(({ mark, id }) => [mark, id] as const),
    ...draft.vms
      .all()
      .flatMap(({ mark, instance, nics }) => [
        [mark, instance?.id] as const,
        ...nics.map((nic) => [nic.mark, nic.actual?.port_id] as const),
      ]),
  ]);
  return owned.filter(({ mark, id }) => !ids.has(mark) || (ids.get(mark) ?? id) !== id);
}

function removeAll({ graph }: Proposal, strays: readonly Located[]): Point {
  const removal = ({ site, kind, id, mark, name }: Located): Sketch => ({
    tasks: [{ kind: 'delete_untracked', site, what: kind, handle: { mark, name, id } }],
    shown: { summary: `Delete the untracked ${kind} ${name}`, impact: 'removes', irreversible: true },
  });
  return REMOVAL_ORDER.reduce(
    (point, kind) => graph.stage(point, strays.filter((stray) => stray.kind === kind).map(removal)),
    START,
  );
}

function nicFault(
  vm: Vm,
  nic: VmNic,
  found: Owned,
  portLost: boolean,
): { vm: Vm; nic: VmNic; drift: Drift }[] {
  const { actual, declared, name } = nic;
  if (!actual) return [];
  const attached = found.nics?.find(({ port_id, nicid }) =>
    actual.port_id ? port_id === actual.port_id : nicid === actual.nicid,
  );
  const fault = (finding: Drift['finding'], how: string) => [
    {
      vm,
      nic,
      drift: {
        finding,
        kind: 'port' as const,
        name,
        message: `Interface ${declared.nicid} of VM ${vm.name} ${how}.`,
      },
    },
  ];
  if (portLost || (!attached && !actual.port_id)) return fault('missing', 'is no longer on the VIM');
  if (!attached) return fault('moved', 'has been detached');
  const { network = actual.network } = attached;
  return network === actual.network ? [] : fault('moved', `is on ${network}, not on ${declared.network}`);
}

function reconnecting(proposal: Proposal, vm: Vm, nics: readonly VmNic[]): Sketch[] {
  const type = proposal.draft.vimType(vm.site);
  if (!supports(type, 'update_interface')) {
    proposal.warn(
      groupPath(vm.group),
      `Refit cannot update an interface on ${ABILITIES[type].name}. Mend VM ${vm.name} there, or recover it.`,
    );
    return [];
  }
  const { ports } = ABILITIES[type];
  const nicids = nics.map(({ declared }) => declared.nicid);
  return [
    {
      tasks: [
        ...nics.map((nic): Task => ({ kind: ports ? 'attach_nic' : 'move_nic', vm: vm.name, nic })),
        { kind: 'announce_nics', vm: vm.name, moved: ports ? undefined : nicids },
      ],
      shown: shownFor(vm, `Reconnect nicid ${nicids.join(', ')} of VM ${vm.name}`),
      completes: vm.group,
    },
  ];
}
