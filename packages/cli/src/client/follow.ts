import { isFinal, type Result } from '@refit/messages';
import { sleep } from '@refit/runtime';
import type { ProgressDisplay } from '../show/progress.ts';
import { showRepeating } from '../show/requests.ts';
import { commandLine, escapeControls, printNote } from '../show/text.ts';
import { type Gateway, GatewayError } from './gateway.ts';

/** How long the gateway may be unreachable before the command stops waiting. The request itself keeps running. */
const MAX_OUTAGE_MS = 120_000;
const REDRAW_MS = 250;
const NOTICE_MS = 1500;

/** Long-polls until the request has ended. It survives an outage of the gateway of up to `MAX_OUTAGE_MS`. */
export async function waitForResult(gateway: Gateway, first: Result): Promise<Result> {
  let result = first;
  let downSince: number | undefined;
  while (!isFinal(result.status)) {
    try {
      result = await gateway.result(result.id, { wait: true });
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

/** Until `ended`, Ctrl-C says how to find the request again. It stops only this command. */
export function explainInterrupt(gateway: Gateway, id: string, ended: AbortSignal, tidy?: () => void): void {
  const explain = (): void => {
    tidy?.();
    printNote(
      '',
      escapeControls(`Stopped waiting. Request ${id} goes on, if it was sent.`),
      `  To follow it:  ${commandLine(['result', '--wait', ...gateway.flags], id)}`,
      `  To cancel it:  ${commandLine(['cancel', ...gateway.flags], id)}`,
    );
    process.exit(130);
  };
  process.on('SIGINT', explain);
  ended.addEventListener('abort', () => process.off('SIGINT', explain));
}

/** Redraws a terminal's progress lines until `ended`. */
export async function refreshProgress(
  gateway: Gateway,
  progress: ProgressDisplay,
  id: string,
  ended: AbortSignal,
): Promise<void> {
  let deployments: Result['deployments'] = [];
  while (!ended.aborted) {
    try {
      const result = deployments.length === 0 ? await gateway.result(id, {}, ended) : undefined;
      const views = await Promise.all(
        (result?.deployments ?? deployments).map((one) => gateway.find(one, ended)),
      );
      // A deployment has no view before its checks have passed, and until then only the Result tells of repeats.
      if (result && views.every(Boolean)) ({ deployments } = result);
      const found = views.filter((view) => view !== undefined);
      const own = found.filter(({ running }) => running === id).flatMap(({ repeating = [] }) => repeating);
      if (!ended.aborted) progress.show(found, id, result?.repeating ?? own);
    } catch {
      // The wait for the Result reports an outage.
    }
    await sleep(REDRAW_MS, ended);
  }
}

/** Where nothing is redrawn, says on standard error what holds the request up, each thing once. */
export async function reportDelays(gateway: Gateway, id: string, ended: AbortSignal): Promise<void> {
  const said = new Set<string>();
  const say = (key: string, line: string): void => {
    if (!said.has(key) && !ended.aborted) printNote(line);
    said.add(key);
  };
  for (await sleep(NOTICE_MS, ended); !ended.aborted; await sleep(NOTICE_MS, ended)) {
    try {
      const { deployments, repeating = [] } = await gateway.result(id, {}, ended);
      for (const step of repeating) say(step.summary + step.last_error, escapeControls(showRepeating(step)));
      const waiting = deployments.find(({ status }) => status === 'queued');
      const ahead = waiting && (await gateway.find(waiting, ended))?.running;
      if (ahead && ahead !== id) say(ahead, escapeControls(`Waiting for request ${ahead} to end`));
    } catch {
      // The wait for the Result reports an outage.
    }
  }
}
