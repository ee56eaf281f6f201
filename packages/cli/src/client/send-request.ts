import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { isFinal, type Result } from '@refit/messages';
import { messageOf, SetupError, sleep } from '@refit/runtime';
import { showEvent } from '../show/events.ts';
import { ProgressDisplay } from '../show/progress.ts';
import { showOutcome, showPlan } from '../show/results.ts';
import { print, printJson } from '../show/text.ts';
import { type Gateway, GatewayError } from './gateway.ts';

/** A request's options, as the command line names them. */
export interface SendOptions {
  readonly json?: boolean;
  readonly dryRun?: boolean;
  /** False returns as soon as the request is queued. */
  readonly wait?: boolean;
  readonly onFailure?: string;
  readonly rollout?: string;
  readonly settle?: string;
  readonly ifPlan?: string;
  readonly forget?: boolean;
  readonly ifRevision?: string;
  readonly remove?: string;
  readonly id?: string;
}

/** How long the gateway may be unreachable before the command stops waiting. The request itself keeps running. */
const MAX_OUTAGE_MS = 120_000;
const REDRAW_MS = 250;

/** Reads a file, or standard input for `-`. It stays bytes, because the server detects the encoding. */
export async function readEdit(file: string): Promise<Buffer> {
  try {
    return await (file === '-' ? buffer(process.stdin) : readFile(file));
  } catch (thrown) {
    throw new SetupError(`${file} cannot be read: ${messageOf(thrown)}`);
  }
}

/** Sends a request, shows its progress and its end, and sets the exit code. An object is sent as JSON. */
export async function sendAndShow(
  gateway: Gateway,
  request: Buffer | object,
  options: SendOptions,
): Promise<Result> {
  const { json, dryRun, wait = true, id = randomUUID() } = options;
  const live = wait && !json && !dryRun;
  const ended = new AbortController();
  // Live progress is optional: the final Result has every event, so a stream that fails to open loses nothing.
  const stream = live ? await gateway.events({}, ended.signal).catch(() => undefined) : undefined;
  const progress = new ProgressDisplay();
  const shown = new Set<string>();
  const following = (async () => {
    for await (const event of stream ?? []) {
      if (event.requestId !== id || ended.signal.aborted) continue;
      shown.add(event.id);
      progress.printAbove(showEvent(event));
    }
  })();

  let result: Result;
  try {
    const query = {
      dry_run: dryRun || undefined,
      on_failure: options.onFailure,
      rollout: options.rollout,
      settle: options.settle,
      if_plan: options.ifPlan,
      forget: options.forget,
      if_revision: options.ifRevision,
      remove: options.remove,
    };
    const body = Buffer.isBuffer(request) ? request : JSON.stringify(request);
    result = await gateway.call<Result>('/v1/requests', query, {
      method: 'POST',
      body,
      headers: { 'idempotency-key': id },
    });
    if (live && process.stdout.isTTY) void refreshProgress(gateway, progress, id, ended.signal);
    if (wait) result = await waitForResult(gateway, result);
  } finally {
    ended.abort();
    progress.clear();
  }
  await following;

  if (json) printJson(result);
  else if (result.status === 'planned') print(...showPlan(result));
  else
    print(
      ...result.events.filter((event) => !shown.has(event.id)).map((event) => showEvent(event)),
      ...showOutcome(result),
    );
  if (isFinal(result.status) && result.status !== 'succeeded' && result.status !== 'planned')
    process.exitCode = 1;
  return result;
}

/** Long-polls until the request has ended. It survives an outage of the gateway of up to `MAX_OUTAGE_MS`. */
export async function waitForResult(gateway: Gateway, first: Result): Promise<Result> {
  let result = first;
  let downSince: number | undefined;
  while (!isFinal(result.status)) {
    try {
      result = await gateway.call<Result>(`/v1/requests/${encodeURIComponent(result.id)}`, { wait: true });
      downSince = undefined;
    } catch (thrown) {
      if (!(thrown instanceof GatewayError && thrown.transient)) throw thrown;
      // The long poll also fails when it hits the HTTP client's own timeout. That is no outage if the gateway still
      // answers.
      if (await isReachable(gateway)) downSince = undefined;
      downSince ??= Date.now();
      if (Date.now() - downSince > MAX_OUTAGE_MS)
        throw new GatewayError(`${thrown.message} The request goes on: see "refit result ${result.id}".`);
      await sleep(500);
    }
  }
  return result;
}

function isReachable(gateway: Gateway): Promise<boolean> {
  return gateway.call('/v1/deployments').then(
    () => true,
    () => false,
  );
}

async function refreshProgress(
  gateway: Gateway,
  progress: ProgressDisplay,
  id: string,
  ended: AbortSignal,
): Promise<void> {
  let deployments: Result['deployments'] = [];
  while (!ended.aborted) {
    try {
      if (deployments.length === 0)
        ({ deployments } = await gateway.call<Result>(`/v1/requests/${encodeURIComponent(id)}`));
      const views = await Promise.all(deployments.map((deployment) => gateway.view(deployment)));
      if (!ended.aborted) progress.show(views, id);
    } catch {
      // A deployment has no view before its checks have passed, or once it is undeployed.
    }
    await sleep(REDRAW_MS, ended);
  }
}
