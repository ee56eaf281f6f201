import { denial, type Need, type Principal, type RequestSummary, type Result } from '@refit/messages';
import { type Command, type Problem, tenantsOfEdit } from '@refit/model';
import type { Ledger } from '@refit/store';
import { Refusal } from './refusal.ts';

export function mayRead(user: Principal, tenant: string): boolean {
  return !denial(user, { to: 'read', tenant });
}

export function requireAccess(user: Principal, need: Need): void {
  const problem = denial(user, need);
  if (problem) throw new Refusal('denied', [problem]);
}

/** A Result that names no tenant can be read only by its sender, and by users who may read every tenant. */
export function mayReadResult(
  user: Principal,
  result: Pick<RequestSummary, 'user' | 'deployments'> & Pick<Result, 'tenants'>,
): boolean {
  const tenants = [...result.deployments.map(({ tenant }) => tenant), ...(result.tenants ?? [])];
  if (tenants.length === 0) return result.user === user.name || !user.tenants;
  return tenants.every((tenant) => mayRead(user, tenant));
}

export const noSuchRequest = (id: string): string =>
  `There is no request "${id}". Check the id; a Result is kept only for a limited time.`;
export const noSuchVm = (vm: string): string =>
  `There is no VM "${vm}". Use a name that its deployment lists.`;

/** Why this user may not send this command. The planner checks again, when it also knows the VIM projects. */
export async function accessProblems(
  ledger: Ledger,
  user: Principal,
  command: Command,
  dryRun: boolean,
): Promise<Problem[]> {
  const tenants = await tenantsOf(ledger, user, command);
  if (typeof tenants === 'string') return [{ path: '/', code: 'data-missing', message: tenants }];
  const readOnly = command.kind !== 'cancel' && (dryRun || (command.kind === 'drift' && !command.repair));
  return [...new Set(tenants)].flatMap(
    (tenant) => denial(user, { to: readOnly ? 'read' : 'operate', tenant }) ?? [],
  );
}

/**
 * The tenants that a command touches, or a "not found" message. Another tenant's VM or request counts as not found,
 * because a denial would reveal that tenant's name.
 */
async function tenantsOf(ledger: Ledger, user: Principal, command: Command): Promise<string[] | string> {
  switch (command.kind) {
    case 'edit':
      return tenantsOfEdit(command);
    case 'vmAction': {
      const owner = await ledger.deployments.ownerOfVm(command.vm);
      return owner && mayRead(user, owner.tenant) ? [owner.tenant] : noSuchVm(command.vm);
    }
    case 'cancel':
    case 'retry': {
      const target = await ledger.requests.result(command.requestId);
      if (!target || !mayReadResult(user, target)) return noSuchRequest(command.requestId);
      return target.deployments.map(({ tenant }) => tenant);
    }
    default:
      return [command.tenant];
  }
}
