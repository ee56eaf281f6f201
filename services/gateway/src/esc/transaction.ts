import { randomUUID } from 'node:crypto';
import {
  deploymentKey,
  type EventType,
  escDeployment,
  escHeaders,
  type RequestOptions,
  type Result,
} from '@refit/messages';
import { sleep } from '@refit/runtime';
import type { Alias, Subscription } from '@refit/store';
import { demand } from '../doors/access.ts';
import type { Doors } from '../doors/index.ts';
import { type Reason, Refusal } from '../doors/refusal.ts';
import type { Submission } from '../doors/requests.ts';
import { header } from '../http/input.ts';
import type { Answer, Call } from '../http/route.ts';
import { httpStatusOf } from '../v1/submitting.ts';
import type { Directory, Listed } from './directory.ts';
import { document, formatOf } from './forms.ts';

export interface Transaction extends Pick<Submission, 'body' | 'contentType' | 'reading'> {
  readonly target: Listed;
  readonly options?: RequestOptions;
  /** It makes the deployment, and so claims the internal id. */
  readonly deploys?: true;
  readonly endsWith?: EventType;
}

interface Made {
  alias?: Alias;
  callback?: Subscription;
}

export const CALLBACK_HEADERS = {
  Callback: "Where this request's events are posted",
  'Callback-ESC-Events':
    "Where the events of this deployment's recoveries and scaling are posted, from now on",
  'Idempotency-Key': "The transaction's id. Sending the same request with it again runs nothing twice",
};

/** How long an answer waits for the planner's verdict. A later rejection is reported by the callback. */
const VERDICT_MS = 2000;
const REASONS: Readonly<Record<number, Reason>> = { 403: 'denied', 409: 'conflict' };

/** Sets up what the outcome needs, submits the request, and answers as ESC does. */
export async function transact(
  doors: Doors,
  directory: Directory,
  call: Call<never>,
  transaction: Transaction,
): Promise<Answer> {
  const { user, id, headers } = call;
  const { target, body, contentType, reading, options = {} } = transaction;
  demand(user, { to: 'operate', tenant: target.tenant });

  const made: Made = {};
  try {
    // A repeat has all this from its first try.
    if (!(await doors.ledger.requests.identity(id))) await prepare(doors, directory, call, transaction, made);
    const receipt = await doors.requests.submit({ user, id, body, contentType, reading, options });
    // The request has a Result now, and its callback is due however it ends.
    made.callback = undefined;
    const result = await verdict(doors, call, receipt.result);
    if (result.status === 'rejected')
      throw new Refusal(REASONS[httpStatusOf(result)] ?? 'invalid', result.problems);
  } catch (thrown) {
    // What cannot be undone now is swept up later.
    await Promise.allSettled([
      made.alias && directory.aliases.release(made.alias),
      made.callback && doors.callbacks.subscriptions.remove(made.callback),
    ]);
    throw thrown;
  }
  return {
    ...document(headers, 'deployment', escDeployment(target)),
    headers: escHeaders(id, 200, 'The request was accepted.'),
  };
}

async function prepare(
  { callbacks }: Doors,
  directory: Directory,
  { user, id: requestId, headers }: Call<never>,
  { target, deploys, endsWith }: Transaction,
  made: Made,
): Promise<void> {
  const [url, eventsUrl] = [header(headers, 'Callback'), header(headers, 'Callback-ESC-Events')];
  for (const given of [url, eventsUrl]) if (given) callbacks.check(given);
  if (deploys) made.alias = await directory.claim(target, requestId);

  const { tenant, name: deployment, internalId } = target;
  const common = { tenant, deployment, internalId, format: formatOf(headers) };
  if (url) {
    made.callback = await callbacks.subscribe(user, {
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

async function verdict(
  { requests }: Doors,
  { user, signal }: Call<never>,
  submitted: Result,
): Promise<Result> {
  const over = new AbortController();
  void sleep(VERDICT_MS, signal).then(() => over.abort());
  return requests.follow(user, submitted, ({ status }) => status !== 'queued', over.signal);
}
