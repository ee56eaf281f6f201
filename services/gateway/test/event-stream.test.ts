import type { Event } from '@refit/messages';
import { createLog, sleep } from '@refit/runtime';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { eventStream } from '../src/v1/event-stream.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function streamOf(count: number) {
  const stop = new AbortController();
  const source = { read: 0 };
  async function* events() {
    while (source.read < count) yield { id: `1-${++source.read}`, vm: 'x'.repeat(1000) } as Event;
    await sleep(3600_000, stop.signal);
  }
  const stream = eventStream(events(), {}, stop.signal, createLog('silent'));
  stream.once('close', () => stop.abort());
  return { stream, source, stop };
}

test('an idle stream is kept alive, and leaves no timer behind', async () => {
  const { stream, stop } = streamOf(0);
  await vi.advanceTimersByTimeAsync(31_000);
  stop.abort();
  expect(Buffer.concat(await stream.toArray()).toString()).toBe(': open\n\n: keep-alive\n\n: keep-alive\n\n');
  expect(vi.getTimerCount()).toBe(0);
});

test('a client that takes nothing stops the reading, and in the end loses its stream', async () => {
  const { stream, source } = streamOf(100_000);
  await vi.advanceTimersByTimeAsync(59_000);
  expect([source.read < 200, stream.destroyed]).toEqual([true, false]);
  await vi.advanceTimersByTimeAsync(2000);
  expect(stream.destroyed).toBe(true);
});
