import { sleep } from '@refit/runtime';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { type Harness, kpi, lab, names, startHarness, watch, withOutage } from './harness.ts';

let harness: Harness;
const pass = (ms: number) => vi.advanceTimersByTimeAsync(ms);
const cpu = kpi({ name: 'BUSY', liveness: false, collector: 'cpu', threshold: '80' });
const link = { down: false };
const unreliableStore = () => withOutage(harness.store, ['read', 'write'], link);

beforeEach(async () => {
  vi.useFakeTimers({ now: 1_700_000_000_000 });
  link.down = false;
  harness = await startHarness({ vims: [lab(), { id: 'sim', type: 'OPENSTACK', simulated: true }] });
});

afterEach(async () => {
  await harness.stop();
  await pass(120_000);
  expect(vi.getTimerCount()).toBe(0);
  vi.useRealTimers();
});

describe('polling', () => {
  test('reports the first value at once, then each change', async () => {
    await harness.watch(watch('a'));
    await harness.monitor();
    await pass(5);
    expect(harness.verdicts).toMatchObject([{ vm: 'a', generation: 1, holds: true, measured: '100' }]);
    for (const state of ['up', 'down', 'gone', 'up'] as const) {
      harness.power.set('a', state);
      await pass(20_000);
    }
    expect(harness.verdictsOf('a')).toEqual([true, false, true]);
  });

  test('reports afresh in a new generation, and stops with the watch', async () => {
    await harness.monitor();
    for (const generation of [1, 1, 2]) {
      await harness.watch(watch('__proto__', [kpi()], { generation, vmId: 'id' }));
      await pass(1000);
    }
    expect(harness.verdicts.map(({ generation }) => generation)).toEqual([1, 2]);
    await harness.unwatch('__proto__');
    await pass(60_000);
    expect(harness.questions).toHaveLength(2);
  });

  test('logs a change of liveness under the latest request, which resets nothing', async () => {
    await harness.monitor();
    for (const requestId of ['first', 'second']) {
      await harness.watch(watch('a', [kpi()], { requestId }));
      await pass(1000);
    }
    harness.power.set('a', 'down');
    await pass(20_000);
    expect(harness.verdictsOf('a')).toEqual([true, false]);
    expect(harness.lines.map((line) => JSON.parse(line))).toMatchObject([
      { requestId: 'second', holds: false },
    ]);
  });

  test('drops an answer to a question of an earlier generation', async () => {
    harness.hooks.beforeAnswer = () => sleep(2000);
    await harness.watch(watch('a'));
    await harness.monitor();
    await pass(1000);
    await harness.watch(watch('a', [kpi()], { generation: 2 }));
    await pass(5000);
    expect(harness.verdicts.map(({ generation }) => generation)).toEqual([2]);
  });

  test('repeats a continuous alarm at its period', async () => {
    await harness.watch(watch('a', [kpi({ continuous: true, periodMs: 3000 })]));
    await harness.monitor();
    await pass(20_000);
    const times = harness.verdicts.slice(1, 5).map(({ at }) => at);
    expect(times.map((at) => at - times[0])).toEqual([0, 3000, 6000, 9000]);
  });

  test('asks once a period for all the VMs of a site', async () => {
    const inProject = (project: string) =>
      names(500, project).map((vm) => watch(vm, [kpi()], { site: { vim: 'lab', project } }));
    await harness.watch(...inProject('a'), ...inProject('b'));
    await harness.monitor();
    await pass(20_000);
    harness.questions.length = 0;
    await pass(30_000);
    expect(harness.questions.map(({ ids }) => ids.length)).toEqual(Array(6).fill(500));
    expect(harness.verdicts).toHaveLength(1000);
  });
});

describe('booting', () => {
  const patient = kpi({ occurrencesTrue: 3, occurrencesFalse: 3, periodMs: 60_000 });

  test('liveness is reported at once, and only then are other KPIs polled', async () => {
    const kpis = [patient, kpi({ name: 'OTHER', liveness: false })];
    const site = { vim: 'sim' };
    harness.power.set('a', 'down');
    await harness.watch(watch('a', kpis, { site, bootingUntil: Date.now() + 60_000 }));
    await harness.monitor();
    await pass(500);
    expect(harness.verdicts).toEqual([]);
    harness.power.set('a', 'up');
    await pass(150);
    expect(harness.verdicts.map((verdict) => verdict.kpi)).toEqual(['VM_ALIVE', 'OTHER']);

    await harness.watch(watch('a', kpis, { site }));
    await pass(300_000);
    expect(harness.verdicts).toHaveLength(2);
  });

  test('false comes only from a probe begun after the deadline, and a late boot is still seen', async () => {
    const bootingUntil = Date.now() + 1000;
    harness.power.set('a', 'down');
    harness.hooks.beforeAnswer = () => sleep(3000);
    await harness.watch(watch('a', [patient], { bootingUntil }));
    await harness.monitor();
    await pass(5000);
    expect(harness.verdicts).toEqual([]);
    await pass(20_000);
    expect(harness.verdicts[0].at).toBeGreaterThan(bootingUntil);
    harness.power.set('a', 'up');
    await pass(5000);
    expect(harness.verdictsOf('a')).toEqual([false, true]);
  });

  test('a running VM that is given a deadline in a new generation is judged at once', async () => {
    await harness.watch(watch('a', [patient]), watch('b', [patient]));
    await harness.monitor();
    await pass(200_000);
    harness.verdicts.length = 0;
    harness.power.set('b', 'down');
    const proof = { generation: 2, bootingUntil: Date.now() + 2000 };
    await harness.watch(watch('a', [patient], proof), watch('b', [patient], proof));
    await pass(600);
    expect(harness.verdicts).toMatchObject([{ vm: 'a', generation: 2, holds: true }]);
    await pass(2500);
    expect(harness.verdictsOf('b')).toEqual([false]);
  });

  test('each of two liveness KPIs is awaited by itself', async () => {
    const kpis = [
      { ...patient, name: '' },
      kpi({ collector: 'ICMPPing', threshold: '150', periodMs: 60_000 }),
    ];
    await harness.watch(watch('a', kpis, { bootingUntil: Date.now() + 60_000 }));
    await harness.monitor();
    await pass(10_000);
    expect(harness.verdicts).toMatchObject([{ kpi: '', holds: true }]);
    await harness.pushed.push('a', 'VM_ALIVE', '200');
    await pass(1600);
    expect(harness.verdictsOf('a')).toEqual([true]);
  });

  test('many booting VMs cost a real cloud at most two calls a second', async () => {
    await harness.monitor();
    for (const vm of names(100)) {
      harness.power.set(vm, 'down');
      await harness.watch(watch(vm, [patient], { bootingUntil: Date.now() + 600_000 }));
      await pass(100);
    }
    expect(harness.questions.length).toBeLessThanOrEqual(21);
  });
});

describe('pushed values', () => {
  const heartbeat = kpi({ collector: 'push' });

  test('stand in for a KPI that cannot be probed, until they are stale', async () => {
    await harness.watch(watch('a', [{ ...cpu, continuous: true }], { site: { vim: 'sim' } }));
    await harness.monitor();
    await pass(30_000);
    expect(harness.verdicts).toEqual([]);
    await harness.pushed.push('a', 'BUSY', '95');
    await pass(300_000);
    expect(harness.verdicts).toMatchObject(Array(6).fill({ holds: true, measured: '95' }));
  });

  test('come before the power state', async () => {
    await harness.watch(watch('a', [kpi({ collector: 'ICMPPing' })]));
    await harness.monitor();
    await pass(1000);
    await harness.pushed.push('a', 'VM_ALIVE', '0');
    await pass(100_000);
    expect(harness.verdictsOf('a')).toEqual([true, false, true]);
  });

  test('a boot fails without one, even if one came before the reboot', async () => {
    await harness.watch(watch('a', [heartbeat]));
    await harness.pushed.push('a', 'VM_ALIVE', '2');
    await harness.watch(watch('a', [heartbeat], { generation: 2, bootingUntil: Date.now() + 5000 }));
    await harness.monitor();
    await pass(5000);
    expect(harness.verdictsOf('a')).toEqual([]);
    await pass(1100);
    expect(harness.verdictsOf('a')).toEqual([false]);
    await harness.pushed.push('a', 'VM_ALIVE', '2');
    await pass(1100);
    expect(harness.verdictsOf('a')).toEqual([false, true]);
  });

  test("count for the instance that gave them, after a reboot too, and not for the VM's replacement", async () => {
    await harness.watch(watch('a', [cpu]));
    await harness.pushed.push('a', 'BUSY', '95');
    await harness.monitor();
    for (const changes of [{ generation: 2 }, { generation: 3, vmId: 'replacement' }]) {
      await harness.watch(watch('a', [cpu], changes));
      await pass(15_000);
    }
    expect(harness.verdicts.at(-1)).toMatchObject({ generation: 2, holds: true });
  });

  test('reach a KPI that stands in for another, under the name of that one', async () => {
    const standIn = { ...heartbeat, name: '', pushedAs: 'OLD' };
    await harness.watch(watch('a', [standIn, heartbeat]));
    expect(await harness.pushed.push('a', '', '0')).toBe(false);
    expect(await harness.pushed.push('a', 'OLD', '2')).toBe(true);
    await harness.monitor();
    await pass(1000);
    expect(harness.verdicts).toMatchObject([{ kpi: '', holds: true }]);
  });

  test('a boot does not fail because the store is away', async () => {
    await harness.watch(watch('a', [heartbeat], { bootingUntil: Date.now() + 2000 }));
    await harness.monitor({ store: unreliableStore() });
    await pass(1000);
    link.down = true;
    await pass(5000);
    expect(harness.verdicts).toEqual([]);
  });

  test('are kept only for watched KPIs, and only if short', async () => {
    await harness.watch(watch('a', [cpu]));
    expect(await harness.pushed.push('a', 'BUSY', '1')).toBe(true);
    expect(await harness.pushed.push('a', 'OTHER', '1')).toBe(false);
    expect(await harness.pushed.push('b', 'BUSY', '1')).toBe(false);
    await expect(harness.pushed.push('a', 'BUSY', '1'.repeat(257))).rejects.toThrow('at most 256');
  });

  test('text where a number is due is unknown, and logged once', async () => {
    await harness.watch(watch('a', [cpu]));
    await harness.pushed.push('a', 'BUSY', 'high');
    await harness.monitor();
    await pass(50_000);
    expect(harness.verdicts).toEqual([]);
    expect(harness.lines).toEqual([expect.stringContaining('metric_type')]);
  });
});

describe('outages', () => {
  test('unknown neither counts towards a run nor completes it', async () => {
    const script = ['up', 'down', 'unknown', 'fault', 'unknown', 'down', 'fault', 'down'] as const;
    const saidBefore: number[] = [];
    harness.hooks.beforeAnswer = async () => {
      const step = script[saidBefore.push(harness.verdicts.length) - 1] ?? 'down';
      if (step === 'fault') throw new Error('The VIM is away.');
      harness.power.set('a', step);
    };
    await harness.watch(watch('a', [kpi({ occurrencesFalse: 3 })]));
    await harness.monitor();
    await pass(100_000);
    expect(saidBefore.slice(0, 9)).toEqual([0, 1, 1, 1, 1, 1, 1, 1, 2]);
  });

  test('a slow VIM delays no other, is not flooded, and is heard in the end', async () => {
    harness.hooks.beforeAnswer = async ({ site }) => (site.vim === 'lab' ? sleep(30_000) : undefined);
    const often = [kpi({ periodMs: 1000 })];
    await harness.watch(watch('slow', often), watch('quick', often, { site: { vim: 'sim' } }));
    await harness.monitor();
    await pass(10);
    expect(harness.verdictsOf('quick')).toEqual([true]);
    await pass(80_000);
    expect(harness.verdictsOf('slow')).toEqual([true]);
    expect(harness.questions.filter(({ site }) => site.vim === 'lab')).toHaveLength(5);
  });

  test('only the latest verdict is sent when the broker is back', async () => {
    await harness.watch(watch('a'), watch('b'));
    link.down = true;
    const monitor = await harness.monitor({ bus: withOutage(harness.bus, ['publish'], link) });
    await pass(20_000);
    harness.power.set('a', 'down');
    await pass(20_000);
    expect(await monitor.metric('unsent_verdicts')).toBe(2);
    await harness.unwatch('b');
    await pass(1);
    link.down = false;
    await pass(3000);
    expect(harness.verdicts).toMatchObject([{ vm: 'a', holds: false }]);
  });

  test('a monitor without its store says nothing, and afterwards reports afresh', async () => {
    await harness.watch(watch('a'), watch('b'));
    await harness.monitor({ store: unreliableStore() });
    await pass(1000);
    link.down = true;
    await pass(10_000);
    harness.power.set('a', 'down');
    await pass(60_000);
    expect(harness.verdicts).toHaveLength(2);
    link.down = false;
    await pass(3000);
    expect([harness.verdictsOf('a'), harness.verdictsOf('b')]).toEqual([
      [true, false],
      [true, true],
    ]);
  });
});

describe('several monitors', () => {
  const vms = names(200);

  async function startTwo() {
    const pair = [await harness.monitor({ store: unreliableStore() }), await harness.monitor()];
    await pass(1);
    await harness.watch(...vms.map((vm) => watch(vm)));
    await pass(1000);
    return pair;
  }

  test('poll each VM once between them', async () => {
    const [first, second] = await startTwo();
    expect(harness.verdicts.map(({ vm }) => vm).sort()).toEqual(vms.toSorted());
    expect(await first.metric('vms')).toBeGreaterThan(50);
    expect(await second.metric('vms')).toBeGreaterThan(50);
  });

  test('take over at once from one that stops', async () => {
    const [first, second] = await startTwo();
    const share = await first.metric('vms');
    await first.stop();
    await pass(5);
    expect(await second.metric('vms')).toBe(200);
    expect(harness.verdicts).toHaveLength(200 + share);
  });

  test('take over from one that dies, and share again when it returns', async () => {
    const [first, second] = await startTwo();
    link.down = true;
    await pass(12_000);
    expect(await second.metric('vms')).toBe(200);
    for (const vm of vms) harness.power.set(vm, 'down');
    await pass(16_000);
    expect(harness.verdicts.filter(({ holds }) => !holds)).toHaveLength(200);

    link.down = false;
    await pass(3000);
    expect(await first.metric('vms')).toBeGreaterThan(50);
    expect((await first.metric('vms')) + (await second.metric('vms'))).toBe(200);
  });
});
