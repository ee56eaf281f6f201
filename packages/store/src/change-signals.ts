import { WakeableSleep } from '@refit/runtime';
import type { Store } from './store.ts';

const POLL_MS = 1000;

/**
 * Yields whenever the caller should read the store again: at once, after each matching signal, and each second in case
 * a signal was missed. Ends with `stop`.
 */
export async function* chancesOfChange(
  store: Store,
  channel: string,
  stop: AbortSignal,
  matches: (text: string) => boolean = () => true,
): AsyncGenerator<void> {
  const pause = new WakeableSleep();
  const { wake } = pause;
  const unlisten = store.listen(channel, (text) => matches(text) && wake());
  stop.addEventListener('abort', wake);
  try {
    while (!stop.aborted) {
      yield;
      await pause.sleep(POLL_MS);
    }
  } finally {
    unlisten();
    stop.removeEventListener('abort', wake);
  }
}
