import { denial, type Principal, type Revision, type WayOut } from '@refit/messages';
import { type Edit, removalEdit, removesDeployment, replacementEdit } from '@refit/model';
import { asRetry } from '../engine/retries.ts';
import { propose } from '../intents/propose.ts';
import type { DecisionContext } from '../state/context.ts';
import { isDead } from '../state/health.ts';
import { type Intent, isReadOnly } from '../state/input.ts';
import type { Vm } from '../state/records.ts';
import { isInError } from '../state/vm-status.ts';
import { uuidFrom } from '../util/ids.ts';
import { sitesOf } from '../validation/access.ts';

/** Each candidate is planned, so only this many VMs get one of their own. One on the whole service covers the rest. */
const MOST_VMS = 3;

type Candidate = WayOut & { readonly intent: Intent };

/**
 * The requests that may mend an unhealthy deployment on which nothing runs. Each is planned as if this user had sent it,
 * and dropped if it would be rejected or do nothing. So no rule is written a second time here.
 */
export function waysOut(ctx: DecisionContext, user: Principal, lastGood: Revision | undefined): WayOut[] {
  const running = ctx.plan.find()?.request;
  if (running && !isReadOnly(running)) return [];
  const inError = ctx.head.state === 'SERVICE_ERROR_STATE';
  const vms = ctx.vmsOf();
  const dead = vms.filter((vm) => isDead(vm) || isInError(vm));
  const stopped = vms.filter(({ status }) => status === 'stopped');
  const candidates = [
    ...(inError ? [revert(ctx, lastGood), retry(ctx)] : []),
    ...(dead.length <= MOST_VMS ? dead.map((vm) => onVm(vm, 'RECOVER')) : []),
    ...(inError || dead.length > MOST_VMS ? [onService(ctx, 'RECOVER')] : []),
    ...stopped.slice(0, MOST_VMS).map((vm) => onVm(vm, 'START')),
    ...(stopped.length > MOST_VMS ? [onService(ctx, 'START')] : []),
    ...(inError ? undeploys(ctx, vms) : []),
  ];
  return candidates.flatMap((candidate) => {
    if (!candidate || !wouldRun(ctx, user, candidate)) return [];
    const { intent: _, ...way } = candidate;
    return way;
  });
}

/** For a running request whose steps repeat. */
export function cancellation(ctx: DecisionContext, user: Principal): WayOut[] {
  const denied = denial(user, { to: 'operate', tenant: ctx.ref.tenant, sites: sitesOf(ctx) });
  if (denied || ctx.run.get().phase === 'undoing' || ctx.run.get().halt === 'cancelled') return [];
  const requestId = ctx.plan.get().request.id;
  const summary = 'Cancel the running request, if the cause will not pass';
  return [{ action: 'cancel', summary, requestId, body: { cancel: { requestId } } }];
}

function wouldRun(ctx: DecisionContext, user: Principal, { intent, options = {} }: Candidate): boolean {
  const request = asRetry(ctx, { id: '', seed: uuidFrom(ctx.head.id), user, intent, options, warnings: [] });
  const { rejected, graph, changes, completed } = propose(ctx, request, false);
  const finishes = ctx.head.unfinished.some((part) => completed.has(part));
  return !rejected && (finishes || changes.length > 0 || graph.specs.some(({ shown }) => shown));
}

const namesOf = ({ ref }: DecisionContext): object => ({ tenantName: ref.tenant, depName: ref.name });

function editIntent({ ref }: DecisionContext, edit: Edit, revertsTo?: number): Intent {
  return { kind: 'edit', edit: { ...ref, edit }, revertsTo };
}

function revert(ctx: DecisionContext, lastGood: Revision | undefined): Candidate | undefined {
  if (!lastGood?.config) return undefined;
  const { revision, config } = lastGood;
  return {
    action: 'revert',
    summary: `Go back to revision ${revision}, from before the failed edit`,
    revision,
    body: { revert: { ...namesOf(ctx), revision } },
    intent: editIntent(ctx, replacementEdit(config), revision),
  };
}

/** A request that was rolled back, or never began, is not what holds the service in error. */
function retry(ctx: DecisionContext): Candidate | undefined {
  const requestId = ctx.lastFailure.find()?.ids.at(-1);
  const failure = ctx.failures.find()?.list.find((one) => one.requestId === requestId);
  if (requestId === undefined || failure?.rolledBack) return undefined;
  return {
    action: 'retry',
    summary: 'Take the request up where it stopped, once its cause is gone',
    requestId,
    body: { retry: { requestId } },
    intent: { kind: 'retry', requestId },
  };
}

function onVm({ name }: Vm, actionType: 'RECOVER' | 'START'): Candidate {
  return {
    action: actionType === 'START' ? 'start' : 'recover',
    summary: actionType === 'START' ? `Start VM ${name}` : `Recover VM ${name} under its group's policy`,
    vm: name,
    body: { vmAction: { actionType, vmName: name } },
    intent: { kind: 'action', action: actionType, vm: name },
  };
}

function onService(ctx: DecisionContext, actionType: 'RECOVER' | 'START'): Candidate {
  return {
    action: actionType === 'START' ? 'start' : 'recover',
    summary:
      actionType === 'START' ? 'Start every stopped VM' : 'Bring back every dead VM, and finish what failed',
    body: { serviceAction: { actionType, ...namesOf(ctx) } },
    intent: { kind: 'action', action: actionType },
  };
}

/** Deleting everything is offered only where no VM has ever served, or where an undeploy is what failed. */
function undeploys(ctx: DecisionContext, vms: readonly Vm[]): Candidate[] {
  const failed = ctx.lastFailure.find()?.intent;
  const undeployFailed = failed?.kind === 'edit' && removesDeployment(failed.edit.edit);
  const edit = removalEdit(ctx.ref.name);
  const tenant = { name: ctx.ref.tenant, deployments: { deployment: edit } };
  const undeploy: Candidate = {
    action: 'undeploy',
    summary: 'Delete the deployment',
    body: { esc_datamodel: { tenants: { tenant } } },
    intent: editIntent(ctx, edit),
  };
  const summary = 'Delete the deployment, and drop the records of what the VIM cannot delete';
  if (undeployFailed) return [{ ...undeploy, summary, options: { forget: true } }];
  return vms.every(({ lastAlive }) => lastAlive === undefined) ? [undeploy] : [];
}
