import type { Deployment } from '@refit/model';
import { groupNamed } from '../config/accessors.ts';
import { type Hook, hooksOf, STAGES, type Stage } from '../config/hooks.ts';
import type { DecisionContext } from './context.ts';

// Some hooks fall due long before they can run: a VM that is drained and stopped is resumed only when it is next alive.
// So they are recorded as owed, and stay so through any failure or crash until they have succeeded.

/** Stands for the deployment among the names of VMs. */
export const DEPLOYMENT = '';

/** The order in which owed stages are run. */
const ORDER: readonly Stage[] = [
  STAGES.preDeploy,
  STAGES.deployed,
  STAGES.vmAlive,
  STAGES.attached,
  STAGES.resume,
];

/** The configuration whose policies hold for a group. One that is being deleted keeps those that it last had. */
export function configFor(
  ctx: DecisionContext,
  group: string | undefined,
  wanted: Deployment | undefined = ctx.config.find(),
): Deployment | undefined {
  const configs = [
    wanted,
    ctx.config.find(),
    ctx.plan.find()?.before?.config?.value,
    ctx.lastGoodConfig.find(),
  ];
  return group === undefined ? wanted : configs.find((config) => groupNamed(config, group));
}

export function hooksFor(ctx: DecisionContext, vm: string, stage: Stage): readonly Hook[] {
  const group = vm === DEPLOYMENT ? undefined : ctx.vms.get(vm).group;
  const hooks = hooksOf(ctx.environment, configFor(ctx, group), group, stage);
  if (hooks.length > 0) return hooks;
  const remembered = stage === STAGES.resume ? ctx.owed.find(vm)?.resume : undefined;
  if (remembered) return remembered;
  const undone = ctx.plan.find()?.undoneHooks?.find(([name]) => name === group)?.[1] ?? [];
  return undone.filter((hook) => hook.stage === stage);
}

export function owedStages(ctx: DecisionContext, vm: string): readonly Stage[] {
  return ctx.owed.find(vm)?.stages ?? [];
}

/** Notes that a stage has fallen due, if it has any hooks. */
export function owe(ctx: DecisionContext, vm: string, stage: Stage): void {
  const hooks = hooksFor(ctx, vm, stage);
  if (hooks.length === 0) return;
  const resume = stage === STAGES.resume ? hooks : ctx.owed.find(vm)?.resume;
  const stages = [stage, ...owedStages(ctx, vm)];
  ctx.owed.set(vm, { vm, stages: ORDER.filter((each) => stages.includes(each)), resume });
}

export function clearOwed(ctx: DecisionContext, vm: string, stage: Stage): void {
  const stages = owedStages(ctx, vm).filter((each) => each !== stage);
  const resume = stage === STAGES.resume ? undefined : ctx.owed.find(vm)?.resume;
  ctx.owed.set(vm, stages.length > 0 ? { vm, stages, resume } : undefined);
}

/** It has handed its traffic over, and has not been given it back. */
export function isDrained(ctx: DecisionContext, vm: string): boolean {
  return owedStages(ctx, vm).includes(STAGES.resume);
}
