import type { Deployment, VmGroup } from '@refit/model';
import { STAGES } from '../config/hooks.ts';
import { inStartupOrder } from '../config/startup.ts';
import type { StepSpec } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { Cause } from '../state/task.ts';
import { isInError } from '../state/vm-status.ts';
import { type Dependencies, START } from './graph.ts';
import { deploymentHooks } from './hooks.ts';
import { changingInPlace, type Work } from './in-place.ts';
import type { DesiredState, Layout } from './layout.ts';
import type { Proposal } from './proposal.ts';
import { resourceSteps } from './resources.ts';
import { revivalSteps } from './revival.ts';
import { nicWork } from './rewiring.ts';
import { outOfDate } from './rollout.ts';
import { softwareWork, upgradeAfterRemaking } from './software.ts';
import { groupTemplate, staleness } from './templates.ts';
import { awaiting, creating, deleting, rollingOut, verifying } from './vm-steps.ts';
import { volumeWork } from './volumes.ts';

/**
 * Adds the steps that take the records to the desired state. Deploy, update, undeploy, scaling, retry and recovery all
 * come here. Networks come before ports before VMs, and go in the reverse order. VMs are deleted as late as addresses
 * allow, because that cannot be undone.
 */
export function converge(proposal: Proposal, target: DesiredState, layout: Layout): void {
  const { config, scope, by } = target;
  const { graph } = proposal;
  const resources = resourceSteps(proposal, config, scope);
  const cause: Cause | undefined = by ? { by: 'scaling' } : undefined;
  const deletions = (early: boolean): StepSpec[] =>
    layout.leaving
      .filter(({ name }) => layout.displaced.has(name) === early)
      .map((vm) => deleting(vm, cause));

  let point = graph.stages(START, [
    config && scope.size > 0 ? deploymentHooks(proposal, config, STAGES.preDeploy) : [],
    resources.creating('network', 'placement'),
    resources.creating('subnet'),
    deletions(true),
  ]);
  if (config) point = changeVms(proposal, point, { ...target, config }, layout, cause);
  graph.stages(point, [
    deletions(false),
    resources.deleting('subnet', 'placement'),
    resources.deleting('network'),
    config ? deploymentHooks(proposal, config, STAGES.deployed) : [],
  ]);
  proposal.completed = scope;
}

/** VMs in error are mended first, so that their groups are as whole as they can be before a live VM is touched. */
function changeVms(
  proposal: Proposal,
  after: Dependencies,
  { config, revival }: DesiredState & { config: Deployment },
  layout: Layout,
  cause: Cause | undefined,
): Dependencies {
  const { graph, request } = proposal;
  const { displaced, sizings } = layout;
  const staying = sizings.flatMap((sizing) => sizing.staying);
  const leaving = new Set(layout.leaving);
  const rollsOut = request.options.rollout !== undefined;
  const stale = rollsOut ? outOfDate(proposal, config, leaving) : [];

  const absent = [...staying, ...stale].filter(({ status }) => status === 'absent');
  const vms = [...new Set([...absent, ...(revival?.vms ?? [])])].filter((vm) => !leaving.has(vm));
  const revived = revivalSteps(proposal, config, { by: 'edit', ...revival, vms }, rollsOut);
  const remade = (vm: Vm): boolean =>
    revived.of.get(vm.name)?.tasks.some(({ kind }) => kind === 'create_vm') === true;

  const replaced = new Set(stale);
  const changes = sizings.flatMap(({ group, staying: ofGroup }) =>
    ofGroup.flatMap((vm) => {
      const works = worksOn(proposal, config, group, vm, layout, remade(vm) || replaced.has(vm));
      return works.length > 0 ? { vm, step: changingInPlace(proposal, vm, group, works, remade(vm)) } : [];
    }),
  );
  const changing = (wanted: (vm: Vm) => boolean): StepSpec[] =>
    changes.flatMap(({ vm, step }) => (wanted(vm) ? step : []));
  const mended = changing(isInError);
  const yielding = changing((vm) => !isInError(vm) && displaced.has(vm.name));
  const others = changing((vm) => !isInError(vm) && !displaced.has(vm.name));
  const rollout = stale
    .filter((vm) => !remade(vm))
    .map((vm) => {
      const upgrade = upgradeAfterRemaking(proposal, config, vm);
      return rollingOut(
        proposal,
        vm,
        groupTemplate(proposal, vm.group).key,
        staleness(proposal, vm),
        upgrade,
      );
    });

  const point = graph.stages(after, [mended, ...revived.waves, yielding]);
  const both = new Set([
    ...graph.stage(point, others),
    ...graph.stages(point, bootStages(proposal, config, layout, cause)),
  ]);
  return graph.stages([...both], [rollout, verifying([...yielding, ...others, ...rollout])]);
}

/** What changes on a VM that stays. One that `isReplaced` gets its software when that happens. */
function worksOn(
  proposal: Proposal,
  config: Deployment,
  group: VmGroup,
  vm: Vm,
  { going, coming, volumes }: Layout,
  isReplaced: boolean,
): Work[] {
  const volumeChange = volumes.get(vm.name);
  return [
    nicWork(proposal, { vm, going: going.get(vm.name) ?? [], coming: coming.get(vm.name) ?? [] }),
    volumeChange && volumeWork(vm, volumeChange),
    isReplaced ? undefined : softwareWork(proposal, config, group, vm),
  ].filter((work) => work !== undefined);
}

/** ESC announces every VM of a wave as deployed before any as alive. */
function bootStages(
  proposal: Proposal,
  config: Deployment,
  { sizings, coming, volumes }: Layout,
  cause: Cause | undefined,
): StepSpec[][] {
  let born = proposal.ctx.vms.all().reduce((latest, vm) => Math.max(latest, vm.born), 0);
  const newVms = sizings.flatMap(({ group, arriving }) => {
    const { key, template } = groupTemplate(proposal, group.name);
    return arriving.map((vm) => {
      const nics = (coming.get(vm.name) ?? []).map(({ nic }) => nic);
      const definition = { ...vm, born: ++born, template: key, nics, volumes: volumes.get(vm.name)?.coming };
      return { ...vm, creation: creating(definition, template.image, cause) };
    });
  });
  return inStartupOrder(config, newVms).flatMap((wave) => [
    wave.map(({ creation }) => creation),
    wave.map((vm) => awaiting(vm, cause ? { cause } : { recoverable: true })),
  ]);
}
