import type { Deployment } from '@refit/model';
import { groupPath } from '../config/accessors.ts';
import { actionsAt, hooksOf, readAction, STAGES, type Stage, UPGRADE_STAGES } from '../config/hooks.ts';
import { configFor, DEPLOYMENT, isDrained, owedStages } from '../state/hooks.ts';
import type { StepSpec } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { Task } from '../state/task.ts';
import type { Proposal } from './proposal.ts';
import { shownFor } from './vm-steps.ts';

// Where hooks stand in a plan. The deployment's are steps of their own. A VM's run inside the step that works on it.

/** The step for one of the deployment's own stages, if that is still to be run. */
export function deploymentHooks({ ctx, request }: Proposal, config: Deployment, stage: Stage): StepSpec[] {
  const owed = ctx.config.find()
    ? owedStages(ctx, DEPLOYMENT).includes(stage)
    : hooksOf(ctx.environment, config, undefined, stage).length > 0;
  if (!owed || request.intent.kind === 'scale') return [];
  const summary = stage === STAGES.preDeploy ? 'Prepare the deploy' : 'Finish the deploy';
  return [
    { tasks: [{ kind: 'run_owed', vm: DEPLOYMENT, only: stage }], shown: { summary, irreversible: true } },
  ];
}

export function owedHooks(vm: Vm): StepSpec {
  return {
    tasks: [{ kind: 'run_owed', vm: vm.name }],
    shown: shownFor(vm, `Put VM ${vm.name} in service`),
    always: true,
  };
}

/** Adds to each step's summary the hooks that it will run, and warns of those that it cannot. */
export function showHooks(proposal: Proposal): void {
  const { ctx, graph, config } = proposal;
  const made = new Set(
    graph.specs.flatMap(({ tasks }) => tasks.flatMap((task) => (task.kind === 'create_vm' ? task.vm : []))),
  );
  const known = new Map<string, string[]>();
  const describe = (group: string | undefined, stage: Stage): string[] => {
    const key = JSON.stringify([group, stage]);
    const words = known.get(key) ?? wordsFor(proposal, configFor(ctx, group, config?.value), group, stage);
    known.set(key, words);
    return words;
  };
  for (const [at, step] of graph.specs.entries()) {
    const { shown } = step;
    const hooks = shown
      ? stagesOf(proposal, step, made).flatMap((stage) => describe(shown.vm_group, stage))
      : [];
    if (shown && hooks.length > 0)
      graph.specs[at] = {
        ...step,
        shown: { ...shown, summary: `${shown.summary}; run ${hooks.join(', ')}` },
      };
  }
}

function wordsFor(
  proposal: Proposal,
  config: Deployment | undefined,
  group: string | undefined,
  stage: Stage,
): string[] {
  return actionsAt(config, group, stage).flatMap((action) => {
    const spec = readAction(proposal.ctx.environment, action);
    if (typeof spec !== 'string') return `"${action.name}" (${stage})`;
    // An edit of the policy has had its warning already.
    if (!proposal.warnings.some(({ message }) => message.includes(spec)))
      proposal.warn(
        group === undefined ? [] : groupPath(group),
        `The action "${action.name}" of ${stage} will not be run. ${spec}`,
      );
    return [];
  });
}

/** The stages that a step will go through, if all goes well. `made` has the names of the VMs that get a new instance. */
function stagesOf(
  { ctx, request }: Proposal,
  { tasks, shown }: StepSpec,
  made: ReadonlySet<string>,
): Stage[] {
  const vm = shown?.vm ?? DEPLOYMENT;
  const own = tasks.flatMap((task): readonly Stage[] => {
    if (task.kind === 'run_owed') return task.only ? [task.only] : owedStages(ctx, vm);
    if (task.kind === 'run_stage') return [task.stage];
    if (task.kind === 'upgrade') return UPGRADE_STAGES;
    const comesAlive =
      task.kind === 'recover' ||
      task.kind === 'recovery_wait' ||
      (task.kind === 'await_alive' && made.has(vm));
    return comesAlive ? [STAGES.vmAlive] : [];
  });
  const claim = tasks.find((task) => task.kind === 'take_out');
  const drains =
    claim &&
    claim.rule !== 'in_place' &&
    !claim.alreadyOut &&
    !request.options.forget &&
    ctx.vms.find(vm)?.status === 'alive';
  const returns = drains
    ? !tasks.some(staysOut)
    : isDrained(ctx, vm) && tasks.some(({ kind }) => kind === 'await_alive');
  return [...(drains ? [STAGES.drain] : []), ...own, ...(returns ? [STAGES.resume] : [])];
}

function staysOut(task: Task): boolean {
  return (task.kind === 'delete_vm' && !task.keepPorts) || (task.kind === 'power' && task.action === 'stop');
}
