import { type Job, type PlanBuild, VimError } from '@refit/executor';
import type { Objection, VolumeSpec } from '@refit/messages';
import { ApiError } from '../api/errors.ts';
import { checkBuiltIns, withShortestAddresses } from '../nova/built-ins.ts';
import type { Server } from '../nova/server-api.ts';
import type { Project } from '../project.ts';
import { BuildChecks } from './build.ts';
import { portObjections } from './plan-ports.ts';
import { neutronQuotaObjections, novaQuotaObjections } from './plan-quotas.ts';
import { checkVolume, checkVolumeQuotas } from './volumes.ts';

/** Asks about all of a plan at once. Whatever is not certain to fail it is only a warning. */
export async function checkPlan(project: Project, job: Job, plan: PlanBuild): Promise<Objection[]> {
  const checks = new BuildChecks(project);
  const objections = await Promise.all([
    ...plan.vms.map((entry) => buildObjections(project, checks, job, entry)),
    novaQuotaObjections(project, checks, job, plan),
    neutronQuotaObjections(project, plan),
    portObjections(project, job, plan),
    volumeObjections(project, checks, job, plan),
  ]);
  return objections.flat();
}

/** Gives what a check gives. If the check refuses, that is noted instead. */
type Run = <T>(
  element: Objection['element'],
  warning: boolean,
  check: () => T | Promise<T>,
) => Promise<T | undefined>;

function noteIn(objections: Objection[], group?: string): Run {
  return async (element, warning, check) => {
    try {
      return await check();
    } catch (thrown) {
      if (!(thrown instanceof VimError) || thrown.transient) throw thrown;
      // A read that the cloud refuses says nothing about the boot.
      if (!(thrown instanceof ApiError))
        objections.push({ group, element, reason: thrown.message, warning: warning || undefined });
      return undefined;
    }
  };
}

async function volumeObjections(
  project: Project,
  checks: BuildChecks,
  job: Job,
  plan: PlanBuild,
): Promise<Objection[]> {
  const { vms, volumes = [] } = plan;
  const objections: Objection[] = [];
  // The same plan may take a volume from one of the deployment's VMs before it gives it to another.
  const mayHold = ({ owner }: Server): boolean => owner === job.owner;
  const check = (group: string, volume: VolumeSpec, warning: boolean): Promise<void> =>
    noteIn(objections, group)('volumes', warning, () => checkVolume(project, checks, job, volume, mayHold));
  await Promise.all([
    ...volumes.map(({ group, volume }) => check(group, volume, false)),
    ...vms.flatMap(({ group, vm, adds, replaces }) =>
      (vm.volumes ?? [])
        .filter(({ mark }) => !volumes.some(({ volume }) => volume.mark === mark))
        .map((volume) => check(group, volume, adds + replaces.length === 0)),
    ),
  ]);
  if (objections.some(({ warning }) => !warning)) return objections;
  const [only, ...others] = new Set(volumes.map(({ group }) => group));
  await noteIn(objections, others.length === 0 ? only : undefined)('volumes', false, () =>
    checkVolumeQuotas(project, checks, job, plan),
  );
  return objections;
}

async function buildObjections(
  { nova }: Project,
  checks: BuildChecks,
  job: Job,
  { group, vm, adds, replaces }: PlanBuild['vms'][number],
): Promise<Objection[]> {
  const objections: Objection[] = [];
  const run = noteIn(objections, group);
  // What the cloud lacks today may be back by the time that this build is booted. What is too large never fits.
  const bootsLater = adds + replaces.length === 0;
  const [image, flavor] = await Promise.all([
    run('image', bootsLater, () => checks.image(vm)),
    run('flavor', bootsLater, () => checks.flavor(vm)),
    run('placement', bootsLater, () => checks.zone(vm)),
    vm.flavorId !== undefined &&
      run('config_data', false, async () => checks.day0(job, await withShortestAddresses(vm))),
    run('config_data', true, () => checkBuiltIns(vm)),
  ]);
  if (flavor) await run('flavor', false, () => checks.fit(vm, image, flavor));
  if (flavor) await run('flavor', true, () => checks.rootDisk(vm, flavor));
  if (vm.host !== undefined && !(await nova.isAdmin())) {
    const reason = `By default only an administrator may choose the host of the VM ${vm.name}, and this account is not one.`;
    objections.push({ group, element: 'placement', reason, warning: true });
  }
  return objections;
}
