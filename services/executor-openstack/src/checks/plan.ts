import { type Job, type PlanBuild, VimError } from '@refit/executor';
import type { Objection } from '@refit/messages';
import { ApiError } from '../api/errors.ts';
import { checkBuiltIns, withShortestAddresses } from '../nova/built-ins.ts';
import type { Project } from '../project.ts';
import { BuildChecks, checkFit } from './build.ts';
import { portObjections } from './plan-ports.ts';
import { neutronQuotaObjections, novaQuotaObjections } from './plan-quotas.ts';

/** Asks about all of a plan at once. Whatever is not certain to fail it is only a warning. */
export async function checkPlan(project: Project, job: Job, plan: PlanBuild): Promise<Objection[]> {
  const checks = new BuildChecks(project);
  const objections = await Promise.all([
    ...plan.vms.map((entry) => buildObjections(project, checks, job, entry)),
    novaQuotaObjections(project, checks, job, plan),
    neutronQuotaObjections(project, plan),
    portObjections(project, job, plan),
  ]);
  return objections.flat();
}

async function buildObjections(
  { nova }: Project,
  checks: BuildChecks,
  job: Job,
  { group, vm, adds, replaces }: PlanBuild['vms'][number],
): Promise<Objection[]> {
  const objections: Objection[] = [];
  const run = async <T>(
    element: Objection['element'],
    warning: boolean,
    check: () => T | Promise<T>,
  ): Promise<T | undefined> => {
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
  if (image && flavor) await run('flavor', false, () => checkFit(vm, image, flavor));
  if (flavor) await run('flavor', true, () => checks.rootDisk(vm, flavor));
  if (vm.host !== undefined && !(await nova.isAdmin())) {
    const reason = `By default only an administrator may choose the host of the VM ${vm.name}, and this account is not one.`;
    objections.push({ group, element: 'placement', reason, warning: true });
  }
  return objections;
}
