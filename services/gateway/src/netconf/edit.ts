import { isFinal, type RequestOptions, type Result } from '@refit/messages';
import { type Reading, removesDeployment, type XmlElement } from '@refit/model';
import { StoreUnavailable } from '@refit/store';
import type { SessionContext } from './context.ts';
import { errorsOf, isAnswered } from './edit-reply.ts';
import { errorOf, RpcError } from './errors.ts';
import { OK, textOf } from './rpc.ts';
import { retryWhileRedisIsDown, withDeadline } from './waiting.ts';

/** Sends an edit, a validate or an action to the planner as the client wrote it, and replies once it is accepted. */
export async function change(session: SessionContext, operation: XmlElement, body: Buffer): Promise<string> {
  const { services, locks } = session.shared;
  const options = { start_by: Math.ceil(Date.now() + services.host.config.limits.start_seconds * 1000) };
  const reading = await services.requests.read({ user: session.user, body, options });
  const dryRun = reading.ok && reading.options?.dry_run === true;

  if (operation.name === 'edit-config' && !dryRun) {
    await locks.checkEdit(session);
    if (needsDryRun(operation, reading)) {
      const trial = await submitAndWait(session, body, reading, { ...options, dry_run: true });
      if ([trial, ...trial.deployments].some(({ status }) => status === 'rejected'))
        throw new RpcError(trial.problems.map(errorOf));
    }
  }
  const errors = errorsOf(await submitAndWait(session, body, reading, options), dryRun);
  if (errors.length > 0) throw new RpcError(errors);
  return OK;
}

/**
 * Each deployment accepts its part of an edit independently. So an edit of several is first sent as a dry run, and a
 * mistake in one part stops them all. An edit that only undeploys skips this, because the dry run would queue behind
 * the work that the undeploy is meant to cancel.
 */
function needsDryRun(operation: XmlElement, reading: Reading): boolean {
  if (!reading.ok || reading.command.kind !== 'edit') return false;
  if (textOf(operation, 'test-option') === 'set' || textOf(operation, 'error-option') === 'continue-on-error')
    return false;
  const { edits, deletedTenants, tenantEdits = [] } = reading.command;
  const parts = edits.length + deletedTenants.length + tenantEdits.filter(({ creates }) => creates).length;
  return parts > 1 && !edits.every(({ edit }) => removesDeployment(edit));
}

/**
 * Submits the request, and waits until it is accepted or refused, or until it is too late for a planner to start it.
 */
async function submitAndWait(
  { user, shared, ended }: SessionContext,
  body: Buffer,
  reading: Reading,
  options: RequestOptions & { start_by: number },
): Promise<Result> {
  const { requests, host } = shared.services;
  const { result, dryRun } = await requests.submit({ user, body, reading, options });
  if (isFinal(result.status)) return result;
  const answered = (latest: Result): boolean => isAnswered(latest, dryRun);
  try {
    return await withDeadline(options.start_by + host.config.limits.lease_seconds * 1000, ended, (over) =>
      retryWhileRedisIsDown(over, () => requests.awaitResult(user, result.id, answered, over)),
    );
  } catch (err) {
    if (!(err instanceof StoreUnavailable)) throw err;
    const message = `Redis is unavailable, so it is not known whether the request was accepted. When it is back, read /v1/requests/${result.id}.`;
    throw new RpcError([{ type: 'application', tag: 'operation-failed', message }]);
  }
}
