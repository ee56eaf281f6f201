import type { Verdict } from '@refit/messages';
import { afterAll, beforeAll, describe, type TestContext, test } from 'vitest';
import { kpi, lab, watch } from '../../services/monitor/test/harness.ts';
import { PORT, prepareSandboxes } from './sandbox.ts';

let sandboxes: Awaited<ReturnType<typeof prepareSandboxes>>;
beforeAll(async () => {
  sandboxes = await prepareSandboxes();
});
afterAll(() => sandboxes?.dispose());

const range = (count: number, third = 1) =>
  Array.from({ length: count }, (_, at) => `198.18.${third}.${at + 1}`);

describe.for(['icmp', 'tcp'] as const)('%s', { concurrent: true, timeout: 90_000 }, (probe) => {
  /** Each VM is named by its address. Resolves once all have been reported as alive. */
  async function watching({ expect, onTestFinished }: TestContext, addresses: string[]) {
    const sandbox = await sandboxes.start({
      vims: [lab('198.18.1.0/24', '198.18.2.0/24', 'fd00:18::/64')],
      collectors: { Mine: { probe, timeout_seconds: 0.3, ...(probe === 'tcp' && { port: PORT }) } },
    });
    onTestFinished(sandbox.stop);
    const soon = <T>(read: () => T) => expect.poll(read, { timeout: 40_000 });
    const verdicts = () => sandbox.call<Verdict[]>('verdicts');
    const reported = (holds: boolean) => async () =>
      (await verdicts()).flatMap((verdict) => (verdict.holds === holds ? verdict.vm : [])).sort();
    const unknowns = () => sandbox.call<number>('metric', 'polls_total', 'unknown');

    await sandbox.addAddresses(...addresses);
    const bootingUntil = Date.now() + 60_000;
    const watches = addresses.map((address) =>
      watch(address, [kpi({ collector: 'Mine', address, periodMs: 500 })]),
    );
    await sandbox.call('watch', ...watches.map((one) => ({ ...one, bootingUntil })));
    await soon(reported(true)).toEqual(addresses.toSorted());
    await sandbox.call('watch', ...watches);
    return {
      ...sandbox,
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
    const sandbox = await watching(context, all);
    await sandbox.removeAddresses(...all);
    await sandbox.soon(sandbox.downs).toEqual(all);
    await sandbox.addAddresses(...all);
    await sandbox.soon(sandbox.ups).toEqual([...all, ...all].sort());
  });

  test('most of a network is reported, while one VM in it still answers', async (context) => {
    const [, ...most] = range(20);
    const sandbox = await watching(context, range(20));
    await sandbox.removeAddresses(...most);
    await sandbox.soon(sandbox.downs).toEqual(most.sort());
  });

  test('when a whole network goes silent, only what the VIM has switched off is reported', async (context) => {
    const sandbox = await watching(context, [...range(12), ...range(8, 2)]);
    await sandbox.removeAddresses(...range(12));
    await sandbox.unknownFor(12);
    context.expect(await sandbox.downs()).toEqual([]);
    context.expect(await sandbox.call('log')).toContain('no VM answers in 198.18.1.0/24');

    await sandbox.call('switchOff', '198.18.1.7');
    await sandbox.soon(sandbox.downs).toEqual(['198.18.1.7']);
    await sandbox.addAddresses(...range(11));
    await sandbox.soon(sandbox.downs).toEqual(['198.18.1.12', '198.18.1.7']);
  });

  test("monitors that each own few VMs of a silent network still doubt it, by the others' VMs", async (context) => {
    const sandbox = await watching(context, range(8));
    for (const _ of range(3)) await sandbox.call('addMonitor');
    await sandbox.soon(() => sandbox.call('metric', 'members')).toBe(4);
    await sandbox.removeAddresses(...range(8));
    await sandbox.soon(() => sandbox.call('log')).toContain('no VM answers in 198.18.1.0/24');
    context.expect(await sandbox.downs()).toEqual([]);
  });

  test('when the link is cut, small networks are judged together, and none is reported', async (context) => {
    const sandbox = await watching(context, [...range(4), ...range(4, 2)]);
    await sandbox.ipOfVms('link set dev far down');
    await sandbox.unknownFor(8);
    context.expect(await sandbox.downs()).toEqual([]);
  });

  test('no route, and no file descriptors, are unknown even for one VM', async (context) => {
    const sandbox = await watching(context, range(1));
    await sandbox.ipOfMonitor('route add unreachable 198.18.1.0/24');
    await sandbox.unknownFor(1);
    await sandbox.ipOfMonitor('route del unreachable 198.18.1.0/24', 'address del 198.18.0.1/16 dev near');
    await sandbox.unknownFor(1);
    await sandbox.ipOfMonitor('address add 198.18.0.1/16 dev near');
    await sandbox.limitFiles(64);
    await sandbox
      .soon(async () => `${await sandbox.call('useUpFiles')} ${await sandbox.call('log')}`)
      .toMatch(/EMFILE.*EMFILE/s);
    await sandbox.unknownFor(1);
    context.expect(await sandbox.downs()).toEqual([]);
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
    const sandbox = await sandboxes.startUnprivileged(
      { vims: [lab('198.18.1.0/24', 'fd00:18::/64')] },
      mayPing,
    );
    onTestFinished(sandbox.stop);
    await sandbox.addAddresses(...addresses);
    await sandbox.call(
      'watch',
      ...addresses.map((address) => watch(address, [kpi({ collector: 'ICMPPing', address })])),
    );
    await expect
      .poll(async () => JSON.stringify(await sandbox.call(call)), { timeout: 20_000 })
      .toMatch(new RegExp(expected));
    expect(await sandbox.call('metric', 'polls_total', 'false')).toBe(0);
  },
);
