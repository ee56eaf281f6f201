import type { Availability } from '@refit/messages';
import { budgetOf, countsForBudget } from '../state/budget.ts';
import { seemsToServe } from '../state/liveness.ts';
import type { StepSpec } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { OutageRule, TaskKind } from '../state/task.ts';
import { gather } from '../util/gather.ts';
import type { Proposal } from './proposal.ts';

/** What a plan will do to one group's service, if all goes well. */
export interface Forecast extends Availability {
  readonly budget: number;
  /** Live VMs wait for their turn under the budget. */
  readonly gated: boolean;
  /** Live VMs are made anew. */
  readonly replaces: boolean;
  /** VMs that count as out of service, and that nothing in the plan can bring back. */
  readonly stayingDown: readonly Vm[];
}

/** One step's work on one VM. */
interface Work {
  readonly name: string;
  readonly rule?: OutageRule;
  readonly kinds: ReadonlySet<TaskKind>;
  readonly step: StepSpec;
}

const has = ({ kinds }: Work, ...wanted: TaskKind[]): boolean => wanted.some((kind) => kinds.has(kind));
const removes = (work: Work): boolean => has(work, 'delete_vm') && !has(work, 'create_vm');

/** A forecast for each group that has a VM taken out of service. */
export function forecast(proposal: Proposal): Forecast[] {
  const byGroup = gather(
    proposal.graph.specs.flatMap((step): [string, Work][] => {
      const { vm: name, vm_group } = step.shown ?? {};
      const rule = step.tasks.find((task) => task.kind === 'take_out')?.rule;
      return name && vm_group
        ? [[vm_group, { name, rule, step, kinds: new Set(step.tasks.map(({ kind }) => kind)) }]]
        : [];
    }),
  );
  const disrupted = [...byGroup].filter(([, works]) => works.some(({ rule }) => rule));
  if (disrupted.length === 0) return [];
  const vms = gather(proposal.ctx.vmsOf().map((vm) => [vm.group, vm]));
  return disrupted.map(([group, works]) => forecastOf(proposal, group, vms.get(group) ?? [], works));
}

function forecastOf(
  { ctx, request }: Proposal,
  group: string,
  vms: readonly Vm[],
  works: readonly Work[],
): Forecast {
  const namesOf = (wanted: (work: Work) => boolean): Set<string> =>
    new Set(works.filter(wanted).map(({ name }) => name));
  const lost = namesOf(({ step }) => step.tasks.some((task) => task.kind === 'take_out' && task.alreadyOut));
  const live = new Set(
    vms.filter((vm) => seemsToServe(ctx, vm) && !lost.has(vm.name)).map(({ name }) => name),
  );
  const taken = (wanted: (work: Work) => boolean): number =>
    namesOf((work) => live.has(work.name) && wanted(work)).size;

  const leaving = namesOf(removes);
  const arriving = namesOf((work) => has(work, 'create_vm') && !work.rule).size;
  const members = vms.filter((vm) => countsForBudget(vm) && (live.has(vm.name) || !leaving.has(vm.name)));
  const mayReturn = namesOf((work) => has(work, 'create_vm', 'recover', 'await_alive'));
  const worked = namesOf(() => true);
  // A VM in error may be so because of what this plan changes, and a drained one is resumed when its step ends. One that
  // died by itself is not cured by a new port.
  const stayingDown = members.filter(
    ({ name, status }) =>
      !live.has(name) &&
      !mayReturn.has(name) &&
      !((status === 'failed' || status === 'alive') && worked.has(name)),
  );

  const budget = budgetOf(members.length, request.options.rollout);
  const batched = taken(({ rule }) => rule === 'batch');
  const atOnce = taken(
    (work) => work.rule !== undefined && work.rule !== 'batch' && work.rule !== 'in_place',
  );
  // New VMs may be up before the batches begin, and then raise the budget by less than they add.
  const inBatches = Math.max(live.size - batched, Math.min(live.size, members.length - budget));
  return {
    vm_group: group,
    serving: live.size,
    stay_up: Math.min(inBatches, live.size - Math.max(0, atOnce - arriving)),
    budget,
    gated: batched > 0,
    replaces: taken((work) => work.rule === 'batch' && has(work, 'create_vm')) > 0,
    stayingDown,
  };
}
