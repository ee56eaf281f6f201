import type { PowerState } from '@refit/messages';
import type { Deployment } from '@refit/model';
import { groupNamed } from '../config/accessors.ts';
import { inStartupOrder } from '../config/startup.ts';
import { isUp } from '../state/liveness.ts';
import type { StepSpec } from '../state/plan.ts';
import { hasBeenAlive, type Vm } from '../state/records.ts';
import { healingTemplate } from '../state/templates.ts';
import { isRunning } from '../state/vm-status.ts';
import { recovery } from '../tasks/recovery.ts';
import { owedHooks } from './hooks.ts';
import type { Proposal } from './proposal.ts';
import { upgradeAfterRemaking } from './software.ts';
import { groupTemplate, staleness } from './templates.ts';
import { awaiting, recovering, replacingFailed, replacingLost, shownFor } from './vm-steps.ts';

/** VMs that a request is to bring back to life, if they are not alive. */
export interface Revival {
  readonly vms: readonly Vm[];
  /**
   * How much the request allows:
   * - `recover`: whatever the group's recovery policy does;
   * - `retry`: the same, but only to an instance that has never been alive;
   * - `edit`: only to replace such an instance if the edit has changed what it is made from.
   */
  readonly by: 'recover' | 'retry' | 'edit';
  /** By VM name, what the VIM has just said. */
  readonly power?: ReadonlyMap<string, PowerState | undefined>;
}

/** The steps of a revival by VM name, and the same steps in waves of start-up order. */
export interface RevivalSteps {
  readonly of: ReadonlyMap<string, StepSpec>;
  readonly waves: readonly (readonly StepSpec[])[];
}

/** With `rolledOut`, VMs that are out of date and have been alive are left to the rollout. */
export function revivalSteps(
  proposal: Proposal,
  config: Deployment,
  revival: Revival,
  rolledOut: boolean,
): RevivalSteps {
  const planned = revival.vms.flatMap((vm) => {
    const step = groupNamed(config, vm.group) && stepFor(proposal, vm, revival, rolledOut);
    if (!step) return [];
    const remade = step.tasks.some(({ kind }) => kind === 'create_vm') && vm.status !== 'stopped';
    const tasks = [...step.tasks, ...(remade ? upgradeAfterRemaking(proposal, config, vm) : [])];
    return { name: vm.name, group: vm.group, step: { ...step, tasks } };
  });
  return {
    of: new Map(planned.map(({ name, step }) => [name, step])),
    waves: inStartupOrder(config, planned).map((wave) => wave.map(({ step }) => step)),
  };
}

function stepFor(
  proposal: Proposal,
  vm: Vm,
  { by, power }: Revival,
  rolledOut: boolean,
): StepSpec | undefined {
  const { ctx } = proposal;
  const { key } = groupTemplate(proposal, vm.group);
  const template = by === 'retry' || rolledOut ? key : healingTemplate(ctx, vm, key);
  const state = vm.instance ? power?.get(vm.name) : 'gone';
  if (state === 'gone') return replacingLost(ctx, vm, template);
  if (!isRunning(vm)) return undefined;
  if (vm.status === 'alive' && state !== 'down') return ctx.owed.find(vm.name) && owedHooks(vm);

  const stale = template !== vm.template && staleness(proposal, vm);
  if (stale && !hasBeenAlive(vm) && !isUp(ctx, vm)) return replacingFailed(ctx, vm, template, stale);
  if (stale && rolledOut) return undefined;
  if (vm.status === 'booting') return awaiting(vm, { recoverable: by !== 'edit' });
  if (by === 'recover' || (by === 'retry' && !hasBeenAlive(vm))) {
    const off = state === 'down';
    return recovering(proposal, vm, recovery({ vm: vm.name, unlessBack: !off }, off));
  }
  return probing(vm, by === 'retry');
}

function probing(vm: Vm, required: boolean): StepSpec {
  return {
    tasks: [{ kind: 'probe', vm: vm.name, within: 'poll', required }],
    shown: shownFor(vm, `See whether VM ${vm.name} answers`),
    always: true,
  };
}
