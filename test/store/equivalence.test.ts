import { MemoryStore, type Query, type Store, type Write } from '@refit/store';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { redisUrl } from '../support/servers.ts';
import { connectRedis } from './support.ts';

// UTF-16 and UTF-8 sort the last two of these differently, and UTF-8 cannot hold the two before them.
const name = fc.constantFrom('', 'a', 'b', '__proto__', '\0', '\ud800', '\udc00', '\uff5e', '😀');
const text = fc.oneof(name, fc.string({ unit: 'binary', maxLength: 8 }));
const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined });
const [table, sortedSet, log] = ['t', 'a', 'l'].map((kind) => fc.constantFrom(kind, `${kind}:\ud800`));
const key = fc.oneof(table, sortedSet, log);
const score = fc.constantFrom(-1, 0, 0, 0, 0.5, 1_800_000_000_001);
const limit = fc.nat(3);
/** The two stores' positions differ, so an operation names the nth entry of its log. */
const nth = fc.nat(5).map(String);
const is = fc.constant;

const write = fc.oneof(
  { weight: 3, arbitrary: fc.record({ do: is('put'), table, field: name, value: maybe(text) }) },
  { weight: 4, arbitrary: fc.record({ do: is('score'), sortedSet, member: name, score: maybe(score) }) },
  { weight: 3, arbitrary: fc.record({ do: is('append'), log, value: text }) },
  fc.record({ do: is('prune'), sortedSet, to: score }),
  fc.record({ do: is('erase'), log, position: nth }),
  fc.record({ do: is('expire'), key, ms: fc.constantFrom(undefined, 0, 600_000) }),
  fc.record({ do: is('delete'), key }),
) as fc.Arbitrary<Write>;

const query = fc.oneof(
  fc.record({ ask: is('fields'), table, fields: fc.array(name) }),
  fc.record({ ask: is('table'), table }),
  fc.record({
    ask: is('members'),
    sortedSet,
    from: maybe(score),
    to: maybe(score),
    skip: maybe(limit),
    limit: maybe(limit),
  }),
  fc.record({ ask: is('smallTable'), table, atMost: limit }),
  fc.record({ ask: is('page'), table }),
  fc.record({ ask: is('length'), log }),
  fc.record({ ask: is('size'), sortedSet }),
  fc.record({ ask: is('entries'), log, from: maybe(nth), limit: maybe(limit), bytes: maybe(fc.nat(9)) }),
  fc.record({ ask: is('latest'), log, limit }),
) as fc.Arbitrary<Query>;

const round = fc.record({
  writes: fc.array(write, { size: 'small' }),
  guard: fc.option(fc.record({ table, field: name, value: maybe(name) }), { nil: undefined, freq: 2 }),
  queries: fc.array(query),
});
type Round = typeof round extends fc.Arbitrary<infer T> ? T : never;

async function play(store: Store, rounds: Round[]) {
  await store.write(
    ['t', 'a', 'l'].flatMap((kind) => [kind, `${kind}:\ud800`]).map((key) => ({ do: 'delete', key })),
  );
  const positionIn = async (log: string, nth: string) =>
    (await store.read([{ ask: 'entries', log }]))[0][Number(nth)]?.position ?? '0-1';
  const answers: unknown[] = [];
  for (const { writes, guard, queries } of rounds) {
    // An entry that is erased must be older than this call, or a log made anew could reuse its position.
    const placed = writes
      .toSorted((a, b) => Number(b.do === 'erase') - Number(a.do === 'erase'))
      .map(async (one) =>
        one.do === 'erase' ? { ...one, position: await positionIn(one.log, one.position) } : one,
      );
    answers.push((await store.write(await Promise.all(placed), ...(guard ? [guard] : [])))?.length);
    const asked = queries.map(async (one) =>
      one.ask === 'entries' && one.from ? { ...one, from: await positionIn(one.log, one.from) } : one,
    );
    for (const answer of await store.read(await Promise.all(asked)))
      answers.push(
        Array.isArray(answer) ? answer.map((item) => (typeof item === 'object' ? item.value : item)) : answer,
      );
  }
  return answers;
}

test('Redis and the in-memory store give the same answers to random operations', async () => {
  const redis = await connectRedis(redisUrl());
  await fc.assert(
    fc.asyncProperty(fc.array(round, { minLength: 1 }), async (rounds) => {
      expect(await play(new MemoryStore(), rounds)).toEqual(await play(redis, rounds));
    }),
    { seed: 1, numRuns: 200 },
  );
});
