import { isFinal, type Result } from '@refit/messages';
import { deploymentPath, formatPath } from '@refit/model';
import { errorOf, type RpcErrorEntry } from './errors.ts';

/** One deployment's share of a request. */
type Part = Result['deployments'][number];

/** Whether every deployment has accepted its part or ended it. A dry run has to end. */
export function isAnswered(result: Result, dryRun: boolean): boolean {
  if (isFinal(result.status)) return true;
  if (dryRun || result.deployments.length === 0) return false;
  return result.accepted || result.deployments.every((part: Part) => part.accepted || isFinal(part.status));
}

/** The rpc-errors for a Result; none means `<ok/>`. A part that no planner has answered by now has timed out. */
export function errorsOf(result: Result, dryRun: boolean): RpcErrorEntry[] {
  const { status, deployments, problems } = result;
  if (status === 'succeeded' || status === 'planned' || (result.accepted && !dryRun)) return [];
  const taken = dryRun ? [] : deployments.filter((part) => isTaken(part, result));
  if (taken.length > 0 && taken.length === deployments.length) return [];

  const errors = problems.map(errorOf);
  const unanswered = deployments.filter((part) => !isFinal(part.status) && !taken.includes(part));
  if (deployments.length === 0 && !isFinal(status)) errors.push(LATE);
  for (const part of unanswered) errors.push({ ...LATE, path: pathOf(part) });
  if (errors.length === 0)
    errors.push({ ...FAILED, message: `The request ended as ${status} before it was accepted.` });
  for (const part of taken) {
    const message = `The part for the deployment "${part.name}" went ahead all the same. Its events tell the outcome.`;
    errors.push({ ...FAILED, path: pathOf(part), message });
  }
  return errors;
}

/** As in ESC, a failure that an event reports is no rpc-error. */
function isTaken(part: Part, { events }: Result): boolean {
  if (part.accepted || part.status === 'succeeded') return true;
  return events.some(
    ({ escEvent }) =>
      escEvent.status === 'FAILURE' && escEvent.tenant === part.tenant && escEvent.depname === part.name,
  );
}

const FAILED = { type: 'application', tag: 'operation-failed' } as const;
const LATE: RpcErrorEntry = {
  type: 'application',
  tag: 'in-use',
  message:
    'No planner took the request up in time, and it will not run. Check that one is running, and send it again.',
};

function pathOf({ tenant, name }: Part): string {
  return formatPath(deploymentPath(tenant, name));
}
