import type { VmGroup } from '@refit/model';
import { livenessOf, POWER_KPI } from '../config/kpis.ts';
import type { StepSpec } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { OutageRule, Task, TaskOf } from '../state/task.ts';
import { outage } from '../tasks/outage.ts';
import type { Proposal } from './proposal.ts';
import { settling, shownFor } from './vm-steps.ts';

/** One kind of change to a VM that keeps its instance: to its interfaces, its volumes or its software. */
export interface Work {
  /** Undefined if the VM is not interrupted, as when it only gains an interface after its others. */
  readonly rule?: Extract<OutageRule, 'batch' | 'in_place'>;
  /** What can be done before the VM is disturbed. */
  readonly first?: readonly Task[];
  readonly tasks: readonly Task[];
  /** What it does, in phrases such as `add nicid 1 on data`. */
  readonly words: readonly string[];
  readonly loses?: readonly string[];
  /** The nicids of the cards that it moves to another network. */
  readonly moved?: number[];
  readonly irreversible?: boolean;
}

/**
 * All of a VM's changes are one step, so that it is out of service once. If it is `remade`, it is about to be made again,
 * and there is no point in asking whether it answers.
 */
export function changingInPlace(
  proposal: Proposal,
  vm: Vm,
  group: VmGroup,
  works: readonly Work[],
  remade: boolean,
): StepSpec {
  const { name } = vm;
  const rule = (['batch', 'in_place'] as const).find((one) => works.some((work) => work.rule === one));
  const announcement: TaskOf<'announce_update'> = {
    kind: 'announce_update',
    vm: name,
    moved: works.find(({ moved }) => moved)?.moved,
  };
  const tasks = [
    ...works.flatMap(({ first = [] }) => first),
    ...works.flatMap((work) => work.tasks),
    announcement,
  ];
  const proof = remade || vm.status === 'stopped' ? [] : proving(proposal, vm, group, tasks);
  return {
    tasks: rule ? outage(name, rule, [...tasks, ...proof]) : tasks,
    undoNotification: announcement,
    shown: shownFor(vm, `On VM ${name}, ${works.flatMap(({ words }) => words).join('; ')}`, {
      impact: rule === 'batch' ? 'interrupts' : undefined,
      irreversible: works.some(({ irreversible }) => irreversible),
      loses: works.flatMap(({ loses = [] }) => loses),
    }),
    completes: vm.group,
  };
}

/** The VIM's power state says nothing about a VM's ports, so only a group with a liveness KPI is probed. An upgrade probes by itself. */
function proving(proposal: Proposal, vm: Vm, group: VmGroup, tasks: readonly Task[]): Task[] {
  const probes = livenessOf(group) !== POWER_KPI && !tasks.some(({ kind }) => kind === 'upgrade');
  const probe: Task = { kind: 'probe', vm: vm.name, within: 'reboot', required: 'if_it_served' };
  return [...(probes ? [probe] : []), ...settling(proposal, vm)];
}
