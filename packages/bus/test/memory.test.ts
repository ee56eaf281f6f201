import { deadQueue, requestQueue } from '@refit/messages';
import { afterEach, expect, test, vi } from 'vitest';
import { MOST_PARKED } from '../src/broker-rules.ts';
import { BusUnavailable, listParked, MemoryBroker } from '../src/index.ts';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

test('retries back off on virtual time, and end when the connection drops', async () => {
  vi.useFakeTimers({ now: 0 });
  // No jitter, so that the times are exact.
  vi.spyOn(Math, 'random').mockReturnValue(0);
  const bus = new MemoryBroker().connect();
  const tries: number[] = [];
  await bus.consume(requestQueue, 1, async () => {
    tries.push(Date.now());
    throw new Error('Redis is down');
  });
  await bus.publish({ queue: requestQueue }, { body: Buffer.from('a') });
  await vi.advanceTimersByTimeAsync(20_000);
  expect(tries).toEqual([0, 100, 300, 700, 1500, 3100, 6300, 11_300, 16_300]);

  bus.crash();
  expect(vi.getTimerCount()).toBe(0);
  await expect(bus.depth(requestQueue)).rejects.toThrow(BusUnavailable);
});

test('the dead queue drops its oldest when it is full', async () => {
  const bus = new MemoryBroker().connect();
  for (let n = 0; n < MOST_PARKED.messages + 2; n++)
    await bus.publish({ queue: deadQueue }, { body: Buffer.from(`${n}`) });
  expect(await bus.depth(deadQueue)).toBe(MOST_PARKED.messages);
  expect(String((await listParked(bus, 1))[0].message.body)).toBe('2');
});
