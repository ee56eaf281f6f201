import { groupsOf } from '../settings.ts';
import type { Build, Vm } from '../state/records.ts';
import { differences, proposeBuild } from './builds.ts';
import type { Point } from './graph.ts';
import type { Target } from './layout.ts';
import type { Proposal } from './proposal.ts';
import { bootLane, recovering, replacing } from './vm-steps.ts';

function currentBuild({ builds, draft }: Proposal, { group }: Vm): Build {
  return builds.get(group) ?? draft.builds.get(draft.groups.get(group));
}

function staleness(proposal: Proposal, vm: Vm): string {
  const parts = differences(proposal.draft.builds.get(vm.build), currentBuild(proposal, vm));
  return parts.map((part) => `new ${part === 'day0' ? 'day-0 data' : part}`).join(', ');
}

/** A VM that is out of date may be failing for that very reason, so it is replaced rather than rebooted. */
export function revive(proposal: Proposal, after: Point, vms: readonly Vm[]): Point {
  const ailing = vms.filter(({ state }) => state === 'VM_ERROR_STATE' || state === 'VM_INERT_STATE');
  return proposal.graph.stage(
    after,
    ailing.map((vm) => {
      const why = vm.instance ? staleness(proposal, vm) : 'it is missing';
      return why ? { ...replacing(vm, why), always: true } : recovering(vm);
    }),
  );
}

/** Each batch must come alive before the next starts. A stopped VM stays stopped, and out of date. */
export function rollOut(proposal: Proposal, after: Point, target: Target, leaving: readonly Vm[]): Point {
  const { draft, graph } = proposal;
  const { config, rollout = 1 } = target;
  const groups = new Map(groupsOf(config).map((group) => [group.name, group]));
  const gone = new Set(leaving);
  const passedOver = ['VM_SHUTOFF_STATE', ...(target.revive ? ['VM_ERROR_STATE', 'VM_INERT_STATE'] : [])];
  const stale = draft
    .vmsOf(new Set(groups.keys()))
    .filter((vm) => !gone.has(vm) && !passedOver.includes(vm.state) && staleness(proposal, vm))
    // Those that are down cost nothing to replace, and so try the new build first.
    .sort((a, b) => Number(a.state === 'VM_ALIVE_STATE') - Number(b.state === 'VM_ALIVE_STATE'));
  for (const [name, group] of groups) {
    const vm = stale.find((candidate) => candidate.group === name);
    if (vm) proposeBuild(proposal, group, vm.site, true);
  }

  let point = after;
  for (let first = 0; first < stale.length; first += rollout) {
    const batch = stale.slice(first, first + rollout);
    point = graph.stage(
      point,
      batch.map((vm) => ({ ...replacing(vm, staleness(proposal, vm)), lane: bootLane(draft, config, vm) })),
    );
  }
  return point;
}
