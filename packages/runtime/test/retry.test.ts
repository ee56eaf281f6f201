import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { backoff, retry } from '../src/retry.ts';

const outage = new Error('Redis is down');

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

test.each([
  [0, [100, 200, 400, 500]],
  [0.9999, [75, 150, 300, 375]],
])('backoff doubles up to its bound, less a jitter of at most a quarter: %d', (random, pauses) => {
  vi.spyOn(Math, 'random').mockReturnValue(random);
  expect([1, 2, 3, 4].map((failures) => backoff(failures, 100, 500))).toEqual(pauses);
});

test('retry repeats until the work succeeds, and reports each failure', async () => {
  vi.spyOn(Math, 'random').mockReturnValue(0);
  const onFailure = vi.fn();
  const work = async () => (Date.now() < 300 ? Promise.reject(outage) : Date.now());
  const result = retry(work, { stop: new AbortController().signal, onFailure });
  await vi.runAllTimersAsync();
  expect(await result).toBe(300);
  expect(onFailure.mock.calls).toEqual([1, 2].map((failures) => [outage, failures]));
});

test('retry throws at once an error that retryIf turns down', async () => {
  const work = vi.fn().mockRejectedValue(outage);
  await expect(retry(work, { stop: new AbortController().signal, retryIf: () => false })).rejects.toBe(
    outage,
  );
  expect(work).toHaveBeenCalledTimes(1);
});

test('a stop ends the pause, and the next failure is final', async () => {
  const stop = new AbortController();
  const work = vi.fn().mockRejectedValue(outage);
  const result = retry(work, { stop: stop.signal });
  await vi.advanceTimersByTimeAsync(10);
  stop.abort();
  await expect(result).rejects.toBe(outage);
  expect([work.mock.calls.length, vi.getTimerCount()]).toEqual([2, 0]);
});
