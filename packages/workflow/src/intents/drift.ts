import type { Drift, Owned } from '@refit/messages';
import type { Deployment } from '@refit/model';
import { groupNamed, groupPath } from '../config/accessors.ts';
import { inStartupOrder } from '../config/startup.ts';
import { supports } from '../config/update-kinds.ts';
import type { Proposal } from '../planning/proposal.ts';
import { creation } from '../planning/resources.ts';
import { groupTemplate, lostParts, refreshTemplate } from '../planning/templates.ts';
import { replacingLost, shownFor } from '../planning/vm-steps.ts';
import type { StepSpec } from '../state/plan.ts';
import type { Resource, Vm, VmNic } from '../state/records.ts';
import type { Task } from '../state/task.ts';
import { healingTemplate } from '../state/templates.ts';
import { nicsAfter } from '../tasks/nic-order.ts';
import { outage } from '../tasks/outage.ts';
import { gather } from '../util/gather.ts';
import { sitesOf } from '../validation/access.ts';
import { UPDATED } from './final-events.ts';
import { inspect, type Located, removeAll, untracked } from './strays.ts';
import { lostVolumes, type VolumeFault, volumeFaults, volumeRepairs } from './volume-drift.ts';

interface NicFault {
  readonly vm: Vm;
  readonly nic: VmNic;
  readonly drift: Drift;
}

/** Where the VIM differs from the records. */
interface Findings {
  readonly lostResources: readonly Resource[];
  readonly lostVms: readonly Vm[];
  readonly faults: readonly NicFault[];
  readonly volumes: readonly VolumeFault[];
  readonly strays: readonly Located[];
}

/** Compares the VIM with the records and, if asked, plans to make the VIM agree with them. */
export function proposeDrift(proposal: Proposal, config: Deployment, repair: boolean): void {
  const vms = proposal.ctx.vmsOf().filter(({ group }) => groupNamed(config, group));
  for (const vm of new Map(vms.map((one) => [one.group, one])).values()) {
    if (repair) refreshTemplate(proposal, vm.group, vm.site);
    warnOfLostParts(proposal, vm);
  }
  const findings = compare(proposal);
  if (!findings) return;

  const { lostResources, lostVms, faults, volumes, strays } = findings;
  const missing = ({ name }: Resource | Vm, kind: Owned['kind']): Drift => {
    return {
      finding: 'missing',
      kind,
      name,
      message: `The ${kind === 'vm' ? 'VM' : kind} ${name} is no longer on the VIM.`,
    };
  };
  proposal.drift = [
    ...lostResources.map((resource) => missing(resource, resource.kind)),
    ...lostVms.map((vm) => missing(vm, 'vm')),
    ...[...faults, ...volumes].map(({ drift }) => drift),
    ...strays.map(({ kind, name, id }): Drift => {
      return {
        finding: 'untracked',
        kind,
        name,
        message: `Refit made the ${kind} ${name} (${id}), but no longer tracks it.`,
      };
    }),
  ];
  if (repair && proposal.drift.length > 0) planRepair(proposal, config, findings);
}

function warnOfLostParts(proposal: Proposal, { group, site }: Vm): void {
  for (const { kind, name, newId } of lostParts(proposal, site, groupTemplate(proposal, group).template)) {
    const message = newId
      ? `The ${kind} ${name} has been replaced on the VIM by another of that name. A repair or a recovery takes the new one up.`
      : `The ${kind} ${name} cannot be found on the VIM, so no VM of this group could be made again. Restore it, or name another.`;
    proposal.warn(groupPath(group, kind), message);
  }
}

/** Undefined while the VIMs are still to be asked. */
function compare(proposal: Proposal): Findings | undefined {
  const { ctx, lookups } = proposal;
  const [vms, resources] = [ctx.vmsOf(), ctx.resources.all()];
  // A listing can leave out a VM that exists, so each is asked for by its id.
  const lostVms = vms.filter((vm) => lookups.powerOf(vm) === 'gone');
  const lost = new Map(vms.map((vm) => [vm, lostVolumes(proposal, vm)]));
  const owned = inspect(proposal, [...sitesOf(ctx), ...[...vms, ...resources].map(({ site }) => site)]);
  if (!owned) return undefined;

  const present = new Map(owned.map((thing) => [`${thing.kind} ${thing.id}`, thing]));
  const lacks = (kind: Owned['kind'], id: string | undefined): boolean =>
    Boolean(id) && !present.has(`${kind} ${id}`);
  const faults = vms.flatMap((vm) => {
    const found = present.get(`vm ${vm.instance?.id}`);
    return found
      ? vm.nics.flatMap((nic) => nicFault(vm, nic, found, lacks('port', nic.actual?.port_id)) ?? [])
      : [];
  });
  return {
    lostResources: resources.filter(({ kind, id }) => lacks(kind, id)),
    lostVms,
    faults,
    volumes: vms.flatMap((vm) => volumeFaults(vm, lost.get(vm) ?? [], present.get(`vm ${vm.instance?.id}`))),
    strays: untracked(ctx, owned),
  };
}

function nicFault(vm: Vm, nic: VmNic, found: Owned, portUnlisted: boolean): NicFault | undefined {
  const { actual, declared, name } = nic;
  if (!actual) return undefined;
  const attached = found.nics?.find(({ port_id, nicid }) =>
    actual.port_id ? port_id === actual.port_id : nicid === actual.nicid,
  );
  const fault = (finding: Drift['finding'], how: string): NicFault => {
    return {
      vm,
      nic,
      drift: { finding, kind: 'port', name, message: `Interface ${declared.nicid} of VM ${vm.name} ${how}.` },
    };
  };
  if (!attached)
    return portUnlisted || !actual.port_id
      ? fault('missing', 'is no longer on the VIM')
      : fault('moved', 'has been detached');
  const { network = actual.network } = attached;
  return network === actual.network
    ? undefined
    : fault('moved', `is on ${network}, not on ${declared.network}`);
}

function planRepair(
  proposal: Proposal,
  config: Deployment,
  { lostResources, lostVms, faults, volumes, strays }: Findings,
): void {
  const { ctx, graph } = proposal;
  proposal.finalEvent = UPDATED;
  const remade = (vm: Vm): StepSpec =>
    replacingLost(ctx, vm, healingTemplate(ctx, vm, groupTemplate(proposal, vm.group).key));
  const waves = inStartupOrder(
    config,
    lostVms.filter(({ group }) => groupNamed(config, group)),
  );
  const { before, after } = volumeRepairs(proposal, volumes, lostVms);
  graph.stages(removeAll(proposal, strays), [
    before,
    lostResources.filter(({ kind }) => kind !== 'subnet').map(creation),
    lostResources.filter(({ kind }) => kind === 'subnet').map(creation),
    ...waves.map((wave) => wave.map(remade)),
    [...gather(faults.map(({ vm, nic }) => [vm, nic]))].flatMap(
      ([vm, nics]) => reconnecting(proposal, vm, nics) ?? [],
    ),
    after,
  ]);
}

function reconnecting(proposal: Proposal, vm: Vm, nics: readonly VmNic[]): StepSpec | undefined {
  const vim = proposal.ctx.vim(vm.site);
  const { name } = vm;
  if (!supports(vim, 'update_interface')) {
    proposal.warn(
      groupPath(vm.group),
      `Refit cannot update an interface on ${vim.name}. Mend VM ${name} there, or recover it.`,
    );
    return undefined;
  }
  const nicids = nics.map(({ declared }) => declared.nicid);
  const work: Task[] = [
    ...nics.map((nic): Task => ({ kind: vim.ports ? 'insert_nic' : 'move_nic', vm: name, nic })),
    { kind: 'announce_update', vm: name, moved: vim.ports ? undefined : nicids },
  ];
  const interrupts = vim.ports && nicsAfter(vm, Math.min(...nicids)).some((nic) => !nics.includes(nic));
  const proof: Task = { kind: 'probe', vm: name, within: 'reboot', required: 'if_it_served' };
  return {
    tasks: interrupts ? outage(name, 'batch', [...work, proof]) : work,
    shown: shownFor(vm, `Reconnect nicid ${nicids.join(', ')} of VM ${name}`, {
      impact: interrupts ? 'interrupts' : undefined,
    }),
    completes: vm.group,
  };
}
