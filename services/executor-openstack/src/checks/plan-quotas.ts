import { type Job, type PlanBuild, VimError } from '@refit/executor';
import type { Handle, Objection } from '@refit/messages';
import { readQuotas } from '../neutron/quota.ts';
import { type Size, serverShortfalls } from '../nova/limits.ts';
import type { Project } from '../project.ts';
import { shortfall } from '../quota.ts';
import type { BuildChecks } from './build.ts';

const WHO = 'this request';

/** Counts what will be in use once the last VM has booted, which no order of the steps can make less. */
export async function novaQuotaObjections(
  project: Project,
  checks: BuildChecks,
  job: Job,
  plan: PlanBuild,
): Promise<Objection[]> {
  const booting = plan.vms.filter(({ adds, replaces }) => adds + replaces.length > 0);
  if (booting.length === 0 && plan.placements <= 0) return [];
  const [limits, sizes] = await Promise.all([
    checks.limits(),
    Promise.all(booting.map((entry) => sizesOf(checks, entry))),
  ]);
  const leaving = [...booting.flatMap(({ replaces }) => replaces), ...(plan.deletesFirst ?? [])];
  const shortWith = (freed: readonly Size[]): string[] => serverShortfalls(limits, WHO, sizes.flat(), freed);
  // Servers are slow to read, so they are read only if the plan depends on what they free.
  const old = shortWith([]).length > 0 ? await project.resources.vm.readAll(job, leaving) : [];
  const servers = shortWith(old.flatMap(({ flavor }) => flavor ?? []));
  const groups = { name: 'server_groups', used: limits.totalServerGroupsUsed, limit: limits.maxServerGroups };
  const [only] = booting.length === 1 ? booting : [];
  return [
    ...servers.map(
      (reason): Objection => ({
        reason,
        ...(only && { group: only.group, element: only.adds > 0 ? 'scaling' : 'flavor' }),
      }),
    ),
    ...[shortfall(groups, WHO, plan.placements) ?? []].flat().map((reason) => ({ reason })),
    ...(await memberObjections(project, booting, leaving, limits.maxServerGroupMembers)),
  ];
}

/** One for each VM that boots. A flavor that cannot be used has an objection of its own. */
async function sizesOf(
  checks: BuildChecks,
  { vm, adds, replaces }: PlanBuild['vms'][number],
): Promise<Size[]> {
  try {
    return Array<Size>(adds + replaces.length).fill(await checks.flavor(vm));
  } catch (thrown) {
    if (thrown instanceof VimError && !thrown.transient) return [];
    throw thrown;
  }
}

async function memberObjections(
  { resources }: Project,
  booting: PlanBuild['vms'],
  leaving: readonly Handle[],
  most: number,
): Promise<Objection[]> {
  if (most === Number.POSITIVE_INFINITY) return [];
  const leavingIds = new Set(leaving.map(({ id }) => id));
  // Server groups that are yet to be made cannot be told apart, so each VM group is counted as if it had its own.
  const keyOf = ({ vm, group }: PlanBuild['vms'][number]): string => vm.placementId || `new for ${group}`;
  const placed = booting.filter(({ vm }) => vm.placementId !== undefined);
  const firsts = placed.filter((entry) => placed.find((other) => keyOf(other) === keyOf(entry)) === entry);
  const objections = firsts.map(async (first): Promise<Objection[]> => {
    const { group, vm } = first;
    const members = (vm.placementId && (await resources.placement.read(vm.placementId))?.members) || [];
    const count = placed
      .filter((entry) => keyOf(entry) === keyOf(first))
      .reduce(
        (sum, { adds, replaces }) => sum + adds + replaces.length,
        members.filter((id) => !leavingIds.has(id)).length,
      );
    if (count <= most) return [];
    const reason = `Quota exceeded for server_group_members: the server group of ${group} would have ${count} members, and may have ${most}. Have the quota raised.`;
    return [{ group, element: 'placement', reason }];
  });
  return (await Promise.all(objections)).flat();
}

export async function neutronQuotaObjections(
  { neutron, resources }: Project,
  plan: PlanBuild,
): Promise<Objection[]> {
  const counts = [
    ...plan.vms.map(({ vm, adds }) => adds * vm.nics.length),
    ...plan.ports.map(({ adds }) => adds),
  ];
  const ports = counts.reduce((sum, count) => sum + count, 0);
  if (Math.max(ports, plan.networks, plan.subnets) <= 0) return [];
  const quotas = await readQuotas(neutron);
  const leaving = shortfall(quotas.ports, WHO, ports) ? (plan.deletesFirst ?? []) : [];
  const freed = await Promise.all(leaving.map(({ id }) => (id ? resources.port.attachedTo(id) : [])));
  return [
    shortfall(quotas.ports, WHO, ports, freed.flat().length),
    shortfall(quotas.networks, WHO, plan.networks),
    shortfall(quotas.subnets, WHO, plan.subnets),
  ].flatMap((reason) => (reason ? { reason } : []));
}
