import { type Config, postCallback } from '@refit/runtime';
import type { Payload } from './payloads.ts';

const CALL_MS = 10_000;

/** Throws unless the subscriber answers with 2xx. */
export async function callSubscriber(
  config: Config,
  url: string,
  payload: Payload,
  signal: AbortSignal,
): Promise<void> {
  const status = await postCallback(config.allow.callbacks, { ...payload, url, timeoutMs: CALL_MS, signal });
  if (status < 200 || status > 299) throw new Error(`The subscriber answered with the status ${status}.`);
}
