import type { Verdict } from '@refit/messages';
import { afterAll, beforeAll, describe, type TestContext, test } from 'vitest';
import { kpi, lab, watch } from '../../services/monitor/test/harness.ts';
import { PORT, prepareIslands } from './island.ts';

let islands: Awaited<ReturnType<typeof prepareIslands>>;
beforeAll(async () => {
  islands = await prepareIslands();
});
afterAll(() => islands?.dispose());

const range = (count: number, third = 1) =>
  Array.from({ length: count }, (_, at) => `198.18.${third}.${at + 1}`);

describe.for(['icmp', 'tcp'] as const)('%s', { concurrent: true, timeout: 90_000 }, (probe) => {
  /** Each VM is named by its address. Resolves once all have been reported as alive. */
  async function watching({ expect, onTestFinished }: TestContext, addresses: string[]) {
    const island = await islands.start({
      vims: [lab('198.18.1.0/24', '198.18.2.0/24', 'fd00:18::/64')],
      collectors: { Mine: { probe, timeout_seconds: 0.3, ...(probe === 'tcp' && { port: PORT }) } },
    });
    onTestFinished(island.stop);
    const soon = <T>(read: () => T) => expect.poll(read, { timeout: 40_000 });
    const verdicts = () => island.call<Verdict[]>('verdicts');
    const reported = (holds: boolean) => async () =>
      (await verdicts()).flatMap((verdict) => (verdict.holds === holds ? verdict.vm : [])).sort();
    const unknowns = () => island.call<number>('metric', 'polls_total', 'unknown');

    await island.raise(...addresses);
    const bootingUntil = Date.now() + 60_000;
    const watches = addresses.map((address) =>
      watch(address, [kpi({ collector: 'Mine', address, periodMs: 500 })]),
    );
    await island.call('watch', ...watches.map((one) => ({ ...one, bootingUntil })));
    await soon(reported(true)).toEqual(addresses.toSorted());
    await island.call('watch', ...watches);
    return {
      ...island,
      soon,
      ups: reported(true),
      downs: reported(false),
      /** Waits until so many VMs have each had two more polls that told nothing. */
      async unknownFor(vms: number) {
        await soon(unknowns).toBeGreaterThanOrEqual((await unknowns()) + 2 * vms);
      },
    };
  }

  test('a small deployment that stops answering is reported, over IPv4 and IPv6', async (context) => {
    const all = ['198.18.1.1', '198.18.1.2', 'fd00:18::2'];
    const island = await watching(context, all);
    await island.silence(...all);
    await island.soon(island.downs).toEqual(all);
    await island.raise(...all);
    await island.soon(island.ups).toEqual([...all, ...all].sort());
  });

  test('most of a network is reported, while one VM in it still answers', async (context) => {
    const [, ...most] = range(20);
    const island = await watching(context, range(20));
    await island.silence(...most);
    await island.soon(island.downs).toEqual(most.sort());
  });

  test('when a whole network goes silent, only what the VIM has switched off is reported', async (context) => {
    const island = await watching(context, [...range(12), ...range(8, 2)]);
    await island.silence(...range(12));
    await island.unknownFor(12);
    context.expect(await island.downs()).toEqual([]);
    context.expect(await island.call('log')).toContain('no VM answers in 198.18.1.0/24');

    await island.call('switchOff', '198.18.1.7');
    await island.soon(island.downs).toEqual(['198.18.1.7']);
    await island.raise(...range(11));
    await island.soon(island.downs).toEqual(['198.18.1.12', '198.18.1.7']);
  });

  test('when the link is cut, small networks add up to a wave that is not reported', async (context) => {
    const island = await watching(context, [...range(4), ...range(4, 2)]);
    await island.ipOfVms('link set dev far down');
    await island.unknownFor(8);
    context.expect(await island.downs()).toEqual([]);
  });

  test('no route, and no file descriptors, are unknown even for one VM', async (context) => {
    const island = await watching(context, range(1));
    await island.ipOfMonitor('route add unreachable 198.18.1.0/24');
    await island.unknownFor(1);
    await island.ipOfMonitor('route del unreachable 198.18.1.0/24', 'address del 198.18.0.1/16 dev near');
    await island.unknownFor(1);
    await island.ipOfMonitor('address add 198.18.0.1/16 dev near');
    await island.limitFiles(64);
    await island
      .soon(async () => `${await island.call('useUpFiles')} ${await island.call('log')}`)
      .toMatch(/EMFILE.*EMFILE/s);
    await island.unknownFor(1);
    context.expect(await island.downs()).toEqual([]);
  });
});

test.for([
  [true, 'verdicts', '"holds":true.*"holds":true'],
  [false, 'log', 'ping_group_range'],
] as const)(
  'without capabilities, where the kernel allows ping sockets: %s',
  { concurrent: true },
  async ([mayPing, call, expected], { expect, onTestFinished }) => {
    const addresses = ['198.18.1.1', 'fd00:18::2'];
    const island = await islands.startUnprivileged({ vims: [lab('198.18.1.0/24', 'fd00:18::/64')] }, mayPing);
    onTestFinished(island.stop);
    await island.raise(...addresses);
    await island.call(
      'watch',
      ...addresses.map((address) => watch(address, [kpi({ collector: 'ICMPPing', address })])),
    );
    await expect
      .poll(async () => JSON.stringify(await island.call(call)), { timeout: 20_000 })
      .toMatch(new RegExp(expected));
    expect(await island.call('metric', 'polls_total', 'false')).toBe(0);
  },
);
