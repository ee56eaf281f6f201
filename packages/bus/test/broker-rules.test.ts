import * as messages from '@refit/messages';
import { expect, test } from 'vitest';
import { isOwnQueue } from '../src/broker-rules.ts';

test('every queue of the topology is known as our own, so that no reply can be aimed at it', () => {
  const names = Object.entries<unknown>(messages)
    .filter(([exported]) => exported.endsWith('Queue'))
    .map(([, queue]) => (typeof queue === 'function' ? queue('a.vim') : queue).name);
  expect(names).toContain('requests');
  expect(names.filter((name) => !isOwnQueue(name))).toEqual([]);
});
