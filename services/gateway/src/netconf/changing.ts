import { isFinal, type RequestOptions, type Result } from '@refit/messages';
import { type Reading, removesDeployment, type XmlElement } from '@refit/model';
import { StoreUnavailable } from '@refit/store';
import { faultOf, RpcError } from './errors.ts';
import { despiteOutages, until } from './patience.ts';
import { OK, textOf } from './rpc.ts';
import type { Session } from './session.ts';
import { faultsOf, isAnswered } from './verdict.ts';

/** Sends an edit, a validate or an action to the planner as the client wrote it, and replies once it is accepted. */
export async function change(session: Session, operation: XmlElement, body: Buffer): Promise<string> {
  const { doors, locks } = session.shared;
  const options = { start_by: Math.ceil(Date.now() + doors.host.config.limits.start_seconds * 1000) };
  const reading = doors.requests.read({ body, options });
  const dryRun = reading.ok && reading.options?.dry_run === true;

  if (operation.name === 'edit-config' && !dryRun) {
    await locks.admitEdit(session);
    if (needsRehearsal(operation, reading)) {
      const rehearsal = await ask(session, body, reading, { ...options, dry_run: true });
      if ([rehearsal, ...rehearsal.deployments].some(({ status }) => status === 'rejected'))
        throw new RpcError(rehearsal.problems.map(faultOf));
    }
  }
  const faults = faultsOf(await ask(session, body, reading, options), dryRun);
  if (faults.length > 0) throw new RpcError(faults);
  return OK;
}

/**
 * Each deployment takes its part of an edit by itself, so an edit of several is first tried as a dry run: then one
 * part's mistake stops them all. Undeploys alone are not, since a dry run would wait for work that they cancel.
 */
function needsRehearsal(operation: XmlElement, reading: Reading): boolean {
  if (!reading.ok || reading.command.kind !== 'edit') return false;
  if (textOf(operation, 'test-option') === 'set' || textOf(operation, 'error-option') === 'continue-on-error')
    return false;
  const { edits, deletedTenants } = reading.command;
  return edits.length + deletedTenants.length > 1 && !edits.every(({ edit }) => removesDeployment(edit));
}

/** The Result once it holds the answer or, if no planner gives one, when none could accept the request any more. */
async function ask(
  { user, shared, ended }: Session,
  body: Buffer,
  reading: Reading,
  options: RequestOptions & { start_by: number },
): Promise<Result> {
  const { requests, host } = shared.doors;
  const { result, dryRun } = await requests.submit({ user, body, reading, options });
  if (isFinal(result.status)) return result;
  const answered = (latest: Result): boolean => isAnswered(latest, dryRun);
  try {
    return await until(options.start_by + host.config.limits.lease_seconds * 1000, ended, (over) =>
      despiteOutages(over, () => requests.awaitResult(user, result.id, answered, over)),
    );
  } catch (err) {
    if (!(err instanceof StoreUnavailable)) throw err;
    const message = `Redis is unavailable, so it is not known whether the request was accepted. When it is back, read /v1/requests/${result.id}.`;
    throw new RpcError([{ type: 'application', tag: 'operation-failed', message }]);
  }
}
