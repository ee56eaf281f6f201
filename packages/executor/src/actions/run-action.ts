import type { ActionSpec, StepMessage } from '@refit/messages';
import {
  type Host,
  messageOf,
  NotAllowed,
  postCallback,
  retry,
  type ScriptRunner,
  shownUrl,
  signatureHeaders,
  WebhookKey,
} from '@refit/runtime';

/** Enough of a script's errors to say what went wrong, in a Result and an event. */
const SHOWN_CHARACTERS = 300;
/** Calls of a webhook that cannot be reached, before its action fails. An answer is final, whatever it is. */
const MOST_CALLS = 3;

/** Resolves if the action succeeds. Otherwise it throws an error whose message users read. */
export function runAction(
  host: Host,
  scripts: ScriptRunner,
  step: StepMessage,
  action: ActionSpec,
  signal: AbortSignal,
): Promise<void> {
  return action.type === 'script'
    ? runScript(scripts, step, action, signal)
    : callWebhook(host, step, action, signal);
}

async function runScript(
  scripts: ScriptRunner,
  { deployment: { tenant } }: StepMessage,
  { target: path, pairs, seconds }: ActionSpec,
  signal: AbortSignal,
): Promise<void> {
  const { status, errors } = await scripts.run({ path, pairs, tenant, seconds, signal });
  if (status === 0) return;
  const lastLine = errors
    .split('\n')
    .at(-1)
    ?.replace(/\p{Cc}/gu, ' ')
    .slice(0, SHOWN_CHARACTERS);
  throw new Error(`The script ${path} ended with the status ${status}${lastLine ? `: ${lastLine}` : '.'}`);
}

async function callWebhook(
  { config, settings }: Host,
  { id, deployment }: StepMessage,
  { target: url, pairs, seconds }: ActionSpec,
  signal: AbortSignal,
): Promise<void> {
  const secret = (await WebhookKey.load(settings)).secretOfTenant(deployment.tenant);
  const body = JSON.stringify(Object.fromEntries(pairs));
  const deadline = Date.now() + seconds * 1000;
  const webhook = `The webhook ${shownUrl(new URL(url))}`;
  let calls = 0;
  const call = (): Promise<number> => {
    calls += 1;
    const headers = {
      'content-type': 'application/json; charset=UTF-8',
      ...signatureHeaders(secret, id, body),
    };
    return postCallback(config.allow.callbacks, {
      url,
      headers,
      body,
      timeoutMs: deadline - Date.now(),
      signal,
    });
  };
  const retryIf = (err: unknown): boolean =>
    calls < MOST_CALLS && Date.now() < deadline && !(err instanceof NotAllowed);
  const status = await retry(call, { stop: signal, firstMs: 500, retryIf }).catch((thrown) => {
    throw new Error(`${webhook} gave no answer: ${messageOf(thrown)}`);
  });
  if (status < 200 || status > 299) throw new Error(`${webhook} answered with the status ${status}.`);
}
