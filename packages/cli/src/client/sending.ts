import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { isFinal, type Result } from '@refit/messages';
import { messageOf, SetupError, sleep } from '@refit/runtime';
import { Board } from '../show/board.ts';
import { showEvent } from '../show/events.ts';
import { showEnding, showPlan } from '../show/results.ts';
import { print, printJson } from '../show/text.ts';
import { type Gateway, Refusal } from './gateway.ts';

/** A request's options, as the command line names them. */
export interface Sending {
  readonly json?: boolean;
  readonly dryRun?: boolean;
  /** False returns as soon as the request is queued. */
  readonly wait?: boolean;
  readonly onFailure?: string;
  readonly rollout?: string;
  readonly ifRevision?: string;
  readonly remove?: string;
  readonly id?: string;
}

/** How long a gateway may be away before the command gives up waiting. The request goes on regardless. */
const PATIENCE_MS = 120_000;
const BOARD_MS = 250;

/** The bytes as they are: the reader works out their encoding. */
export async function editIn(file: string): Promise<Buffer> {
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
  options: Sending,
): Promise<Result> {
  const { json, dryRun, wait = true, id = randomUUID() } = options;
  const live = wait && !json && !dryRun;
  const ended = new AbortController();
  // The Result has every event, so progress is only a courtesy.
  const stream = live ? await gateway.events({}, ended.signal).catch(() => undefined) : undefined;
  const board = new Board();
  const shown = new Set<string>();
  const following = (async () => {
    for await (const event of stream ?? []) {
      if (event.requestId !== id || ended.signal.aborted) continue;
      shown.add(event.id);
      board.printAbove(showEvent(event));
    }
  })();

  let result: Result;
  try {
    const query = {
      dry_run: dryRun || undefined,
      on_failure: options.onFailure,
      rollout: options.rollout,
      if_revision: options.ifRevision,
      remove: options.remove,
    };
    const body = Buffer.isBuffer(request) ? request : JSON.stringify(request);
    result = await gateway.call<Result>('/v1/requests', query, {
      method: 'POST',
      body,
      headers: { 'idempotency-key': id },
    });
    if (live && process.stdout.isTTY) void keepBoard(gateway, board, id, ended.signal);
    if (wait) result = await awaitEnd(gateway, result);
  } finally {
    ended.abort();
    board.clear();
  }
  await following;

  if (json) printJson(result);
  else if (result.status === 'planned') print(...showPlan(result));
  else
    print(
      ...result.events.filter((event) => !shown.has(event.id)).map((event) => showEvent(event)),
      ...showEnding(result),
    );
  if (isFinal(result.status) && result.status !== 'succeeded' && result.status !== 'planned')
    process.exitCode = 1;
  return result;
}

export async function awaitEnd(gateway: Gateway, first: Result): Promise<Result> {
  let result = first;
  let awaySince: number | undefined;
  while (!isFinal(result.status)) {
    try {
      result = await gateway.call<Result>(`/v1/requests/${encodeURIComponent(result.id)}`, { wait: true });
      awaySince = undefined;
    } catch (thrown) {
      if (!(thrown instanceof Refusal && thrown.passing)) throw thrown;
      // A wait that merely outlasted the HTTP client's own time limit is no outage.
      if (await answers(gateway)) awaySince = undefined;
      awaySince ??= Date.now();
      if (Date.now() - awaySince > PATIENCE_MS)
        throw new Refusal(`${thrown.message} The request goes on: see "refit result ${result.id}".`);
      await sleep(500);
    }
  }
  return result;
}

function answers(gateway: Gateway): Promise<boolean> {
  return gateway.call('/v1/deployments').then(
    () => true,
    () => false,
  );
}

async function keepBoard(gateway: Gateway, board: Board, id: string, ended: AbortSignal): Promise<void> {
  let deployments: Result['deployments'] = [];
  while (!ended.aborted) {
    try {
      if (deployments.length === 0)
        ({ deployments } = await gateway.call<Result>(`/v1/requests/${encodeURIComponent(id)}`));
      const views = await Promise.all(deployments.map((deployment) => gateway.view(deployment)));
      if (!ended.aborted) board.show(views, id);
    } catch {
      // A deployment has no view before its checks have passed, or once it is undeployed.
    }
    await sleep(BOARD_MS, ended);
  }
}
