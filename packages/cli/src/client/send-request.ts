import { randomUUID } from 'node:crypto';
import { isFinal, type Result } from '@refit/messages';
import { showEvent } from '../show/events.ts';
import { changesNothing, showPlan } from '../show/plans.ts';
import { ProgressDisplay } from '../show/progress.ts';
import { showOutcome } from '../show/results.ts';
import { print, printJson, printNote } from '../show/text.ts';
import type { AddressOptions } from './address.ts';
import type { Body } from './files.ts';
import { explainInterrupt, refreshProgress, reportDelays, waitForResult } from './follow.ts';
import type { Gateway } from './gateway.ts';
import { agrees } from './prompt.ts';

/** A request's options, as the command line names them. */
export interface SendOptions extends AddressOptions {
  readonly json?: boolean;
  readonly dryRun?: boolean;
  readonly confirm?: boolean;
  /** Show every step of a long plan. */
  readonly all?: boolean;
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

/** Sends a request, shows its progress and its end, and sets the exit code. */
export async function sendAndShow(gateway: Gateway, body: Body, options: SendOptions): Promise<Result> {
  if (options.confirm && !options.dryRun)
    return confirmAndSend(gateway, body, options, await planOf(gateway, body, options));
  const shown = new Set<string>();
  return show(await send(gateway, body, options, shown), options, shown);
}

/** A dry run of the request, under an id of its own. */
export function planOf(gateway: Gateway, body: Body, options: SendOptions): Promise<Result> {
  return send(gateway, body, { ...options, dryRun: true, wait: true, id: undefined }, new Set());
}

/** Shows a dry run's plan and, if the user agrees, applies that plan and no other. */
export async function confirmAndSend(
  gateway: Gateway,
  body: Body,
  options: SendOptions,
  plan: Result,
): Promise<Result> {
  if (plan.status !== 'planned' || changesNothing(plan)) return show(plan, options);
  (options.json ? printNote : print)(...showPlan(plan, { all: options.all, asking: true }));
  if (await agrees('Apply this plan?'))
    return sendAndShow(gateway, body, { ...options, confirm: false, ifPlan: plan.plan_id });
  printNote('Nothing was changed.');
  if (options.json) printJson(plan);
  process.exitCode = 1;
  return plan;
}

/** `shown` gains the ids of the events that are printed as they come. */
async function send(gateway: Gateway, body: Body, options: SendOptions, shown: Set<string>): Promise<Result> {
  const { json, dryRun, wait = true, id = randomUUID() } = options;
  const live = wait && !json && !dryRun;
  const redraws = live && process.stdout.isTTY;
  const ended = new AbortController();
  // Live progress is optional: the final Result has every event, so a stream that fails to open loses nothing.
  const stream = live ? await gateway.events({}, ended.signal).catch(() => undefined) : undefined;
  const progress = new ProgressDisplay();
  const following = (async () => {
    for await (const event of stream ?? []) {
      if (event.requestId !== id || ended.signal.aborted) continue;
      shown.add(event.id);
      progress.printAbove(showEvent(event));
    }
  })();
  if (!dryRun) explainInterrupt(gateway, id, ended.signal, () => progress.clear());
  if (!redraws) void reportDelays(gateway, id, ended.signal);

  let result: Result;
  try {
    result = await gateway.submit(body, id, {
      dry_run: dryRun || undefined,
      default_operation: body.replace ? 'replace' : undefined,
      on_failure: options.onFailure,
      rollout: options.rollout,
      settle: options.settle,
      if_plan: options.ifPlan,
      forget: options.forget,
      if_revision: options.ifRevision,
      remove: options.remove,
    });
    if (redraws) void refreshProgress(gateway, progress, id, ended.signal);
    if (wait) result = await waitForResult(gateway, result);
  } finally {
    ended.abort();
    progress.clear();
  }
  await following;
  return body.generated ? withoutPositions(result) : result;
}

/** The warnings that have a line have been shown with their files already. */
function withoutPositions(result: Result): Result {
  return {
    ...result,
    problems: result.problems.map(({ line: _line, column: _column, ...problem }) => problem),
    warnings: result.warnings.filter(({ line }) => line === undefined),
  };
}

function show(result: Result, { json, all }: SendOptions, shown?: ReadonlySet<string>): Result {
  if (json) printJson(result);
  else if (result.status === 'planned') print(...showPlan(result, { all }));
  else
    print(
      ...result.events.filter((event) => !shown?.has(event.id)).map((event) => showEvent(event)),
      ...showOutcome(result),
    );
  if (hasFailed(result)) process.exitCode = 1;
  return result;
}

export function hasFailed({ status }: Result): boolean {
  return isFinal(status) && status !== 'succeeded' && status !== 'planned';
}
