import { meets } from '@refit/messages';
import { parseConfig } from '@refit/runtime';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Debouncer } from '../src/debouncer.ts';
import { ownerOf } from '../src/membership.ts';
import { nextSteadyPoll } from '../src/poll-scheduler.ts';
import { names } from './harness.ts';

test.each([
  ['100', 'GT', '1', false, true],
  ['0', 'GT', '1', false, false],
  ['100', 'GT', '0', false, true],
  ['0', 'GT', '0', false, false],
  ['100', 'LT', '1', false, false],
  ['0', 'LT', '1', false, true],
  ['80', 'GE', '80.0', false, true],
  ['80', 'GT', '80', false, false],
  ['80', 'LE', '80', false, true],
  [' 007\n', 'EQ', '7', false, true],
  ['-1e2', 'LT', '-99', false, true],
  ['9', 'LT', '10', false, true],
  ['9', 'LT', '10', true, false],
  ['007', 'EQ', '7', true, false],
  ['active', 'EQ', 'active', false, true],
  ['', 'LT', '1', false, undefined],
  ['0x10', 'GT', '1', false, undefined],
  ['NaN', 'LT', '1', false, undefined],
] as const)('%j %s %j, as text: %s, is %s', (measured, condition, threshold, textual, holds) => {
  expect(meets(measured, { condition, threshold, textual })).toBe(holds);
});

// Capitals are decisive polls, and a dot is a poll without a verdict.
test.each([
  [1, 1, false, 'ttffft', 't.f..t'],
  [2, 3, false, 'ttfffftt', '.t..f..t'],
  [2, 3, false, 'ttffttfft', '.t.......'],
  [2, 2, false, 'tftftf', '......'],
  [1, 1, true, 'ttff', 'ttff'],
  [2, 2, true, 'tttfttfff', '.tt..t.ff'],
  [3, 2, false, 'Ttff', 't..f'],
  [3, 3, true, 'FFFFT', 'f...t'],
])(
  '%i true, %i false, continuous %s: %s gives %s',
  (occurrencesTrue, occurrencesFalse, continuous, polls, sent) => {
    const debouncer = new Debouncer({ occurrencesTrue, occurrencesFalse, continuous });
    const verdicts = [...polls].map((poll) =>
      debouncer.add(/t/i.test(poll), /[TF]/.test(poll)) ? poll.toLowerCase() : '.',
    );
    expect(verdicts.join('')).toBe(sent);
  },
);

test('polls keep to their period, whatever their phase', () => {
  const phase = fc.double({ min: 0, max: 0.999, noNaN: true });
  fc.assert(
    fc.property(fc.nat(), fc.integer({ min: 1, max: 3600 }), phase, (first, seconds, at) => {
      const period = seconds * 1000;
      const second = nextSteadyPoll(first, first, period, at);
      expect(second - first).toBeGreaterThan(period / 2);
      expect(second - first).toBeLessThanOrEqual(period * 1.5);
      expect(nextSteadyPoll(second + 900, second + 3, period, at)).toBe(second + period);
    }),
    { seed: 4 },
  );
});

test('a new monitor takes an even share, and no VM moves between the others', () => {
  const moved = names(3000).filter((vm) => ownerOf(vm, ['a', 'b']) !== ownerOf(vm, ['a', 'b', 'c']));
  expect(new Set(moved.map((vm) => ownerOf(vm, ['a', 'b', 'c'])))).toEqual(new Set(['c']));
  expect(Math.abs(moved.length - 1000)).toBeLessThan(100);
});

describe('collectors', () => {
  test("an operator's own replaces its namesake, in any case", () => {
    const { collectors } = parseConfig({ collectors: { tcp: { probe: 'tcp', port: 830 } } });
    expect(Object.keys(collectors)).toEqual([
      'ICMPPing',
      'HTTP',
      'CPU',
      'Memory',
      'PowerState',
      'Push',
      'tcp',
    ]);
  });

  test.each([
    [{ a: { probe: 'tcp' } }, 'collectors.a.port'],
    [{ a: { probe: 'http', path: '/a b' } }, 'percent-encode'],
    [{ a: { probe: 'snmp', oid: 'sysUpTime' } }, 'collectors.a.oid'],
    [{ a: { probe: 'snmp', oid: 'cpu', community: 'x' } }, 'community'],
    [{ a: { probe: 'snmp', oid: 'cpu', community_env: 'p@ss' } }, 'not its value'],
    [
      { a: { probe: 'snmp', oid: 'cpu', community_env: 'C', user: { name: 'u', auth_key_env: 'K' } } },
      'not both',
    ],
    [{ a: { probe: 'push' }, A: { probe: 'push' } }, 'differ only in case'],
    [{ powerstate: { probe: 'push' } }, 'cannot be redefined'],
  ])('%j is refused', (collectors, message) => {
    expect(() => parseConfig({ collectors })).toThrow(message);
  });
});
