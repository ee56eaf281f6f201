import { sleep } from '@refit/runtime';
import type { Store } from './store.ts';

const POLL_MS = 1000;

/** Yields at once, then after each matching signal, and each second in case one was missed. Ends with `stop`. */
export async function* chancesOfChange(
  store: Store,
  channel: string,
  stop: AbortSignal,
  matches: (text: string) => boolean = () => true,
): AsyncGenerator<void> {
  let signalled = new AbortController();
  const wake = (): void => signalled.abort(null);
  const unlisten = store.listen(channel, (text) => matches(text) && wake());
  stop.addEventListener('abort', wake);
  try {
    while (!stop.aborted) {
      signalled = new AbortController();
      yield;
      await sleep(POLL_MS, signalled.signal);
    }
  } finally {
    unlisten();
    stop.removeEventListener('abort', wake);
  }
}
