import { randomUUID } from 'node:crypto';
import {
  deploymentKey,
  type EventType,
  escDeployment,
  escHeaders,
  escTenant,
  NO_DEPLOYMENT,
  type RequestOptions,
  type Result,
} from '@refit/messages';
import { sleep } from '@refit/runtime';
import type { Alias, Subscription } from '@refit/store';
import { requireAccess } from '../core/access.ts';
import { type Reason, Refusal } from '../core/refusal.ts';
import type { Submission } from '../core/requests.ts';
import type { GatewayServices } from '../core/services.ts';
import { header } from '../http/input.ts';
import type { HttpCall, HttpResponse } from '../http/route.ts';
import { httpStatusOf } from '../v1/submit.ts';
import { document, formatOf } from './bodies.ts';
import type { EscDeploymentRef, InternalIds } from './internal-ids.ts';

export interface Transaction extends Pick<Submission, 'body' | 'contentType' | 'reading'> {
  readonly target: EscDeploymentRef;
  readonly options?: RequestOptions;
  /** It makes the deployment, and so claims the internal id. */
  readonly deploys?: true;
  readonly endsWith?: EventType;
}

interface Created {
  alias?: Alias;
  callback?: Subscription;
}

export const CALLBACK_HEADERS = {
  Callback: "Where this request's events are posted",
  'Callback-ESC-Events':
    "Where the events of this deployment's recoveries and scaling are posted, from now on",
  'Idempotency-Key': "The transaction's id. Sending the same request with it again runs nothing twice",
};

/**
 * How long an answer waits for the planner to accept or reject the request. A later rejection is reported by the
 * callback.
 */
const ACCEPTANCE_WAIT_MS = 2000;
const REASONS: Readonly<Record<number, Reason>> = { 403: 'denied', 409: 'conflict' };

/** Stores the internal id and the callbacks, submits the request, and answers as ESC does. */
export async function transact(
  services: GatewayServices,
  internalIds: InternalIds,
  call: HttpCall<never>,
  transaction: Transaction,
): Promise<HttpResponse> {
  const { user, id, headers } = call;
  const { target, body, contentType, reading, options = {} } = transaction;
  requireAccess(user, { to: 'operate', tenant: target.tenant });

  const created: Created = {};
  try {
    // A repeated request stored its id and callbacks on its first try.
    if (!(await services.ledger.requests.identity(id)))
      await prepare(services, internalIds, call, transaction, created);
    const receipt = await services.requests.submit({ user, id, body, contentType, reading, options });
    // The request has a Result now, so keep its callback: it must be called even for a rejection.
    created.callback = undefined;
    const result = await awaitAcceptance(services, call, receipt.result);
    if (result.status === 'rejected')
      throw new Refusal(REASONS[httpStatusOf(result)] ?? 'invalid', result.problems);
  } catch (thrown) {
    // If these removals fail, cleanup.ts does them later.
    await Promise.allSettled([
      created.alias && internalIds.aliases.release(created.alias),
      created.callback && services.callbacks.subscriptions.remove(created.callback),
    ]);
    throw thrown;
  }
  return {
    ...(target.name === NO_DEPLOYMENT
      ? document(headers, 'tenant', escTenant({ name: target.tenant }))
      : document(headers, 'deployment', escDeployment(target))),
    headers: escHeaders(id, 200, 'The request was accepted.'),
  };
}

async function prepare(
  { callbacks }: GatewayServices,
  internalIds: InternalIds,
  { user, id: requestId, headers }: HttpCall<never>,
  { target, deploys, endsWith }: Transaction,
  created: Created,
): Promise<void> {
  const [url, eventsUrl] = [header(headers, 'Callback'), header(headers, 'Callback-ESC-Events')];
  for (const given of [url, eventsUrl]) if (given) callbacks.check(given);
  if (deploys) created.alias = await internalIds.claim(target, requestId);

  const { tenant, name: deployment, internalId } = target;
  const common = { tenant, deployment, internalId, format: formatOf(headers) };
  if (url) {
    created.callback = await callbacks.subscribe(user, {
      ...common,
      id: randomUUID(),
      kind: 'esc-request',
      url,
      requestId,
      endsWith,
    });
  }
  const id = `esc-events.${deploymentKey(target)}`;
  const former = deploys && (await callbacks.subscriptions.backlog(id));
  if (former) await callbacks.subscriptions.remove(former.subscription);
  if (eventsUrl) await callbacks.subscribe(user, { ...common, id, kind: 'esc-events', url: eventsUrl });
}

async function awaitAcceptance(
  { requests }: GatewayServices,
  { user, signal }: HttpCall<never>,
  submitted: Result,
): Promise<Result> {
  const over = new AbortController();
  void sleep(ACCEPTANCE_WAIT_MS, signal).then(() => over.abort());
  return requests.follow(user, submitted, ({ status }) => status !== 'queued', over.signal);
}
