import { expect, vi } from 'vitest';

/** Waits until `look` gives a value that matches. Unlike `expect.poll`, it works in concurrent tests and in hooks. */
export function eventually(look: () => unknown, expected: unknown, timeout = 25_000) {
  return vi.waitFor(async () => expect(await look()).toEqual(expected), { timeout, interval: 25 });
}
