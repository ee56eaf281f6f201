import { sleep } from '@refit/runtime';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { type Bench, kpi, lab, names, severable, startBench, watch } from './bench.ts';

let bench: Bench;
const pass = (ms: number) => vi.advanceTimersByTimeAsync(ms);
const cpu = kpi({ name: 'BUSY', liveness: false, collector: 'cpu', threshold: '80' });
const link = { down: false };
const weakStore = () => severable(bench.store, ['read', 'write'], link);

beforeEach(async () => {
  vi.useFakeTimers({ now: 1_700_000_000_000 });
  link.down = false;
  bench = await startBench({ vims: [lab(), { id: 'sim', type: 'OPENSTACK', simulated: true }] });
});

afterEach(async () => {
  await bench.stop();
  await pass(120_000);
  expect(vi.getTimerCount()).toBe(0);
  vi.useRealTimers();
});

describe('polling', () => {
  test('reports the first value at once, then each change', async () => {
    await bench.watch(watch('a'));
    await bench.monitor();
    await pass(5);
    expect(bench.verdicts).toMatchObject([{ vm: 'a', generation: 1, holds: true, measured: '100' }]);
    for (const state of ['up', 'down', 'gone', 'up'] as const) {
      bench.power.set('a', state);
      await pass(20_000);
    }
    expect(bench.said('a')).toEqual([true, false, true]);
  });

  test('reports afresh in a new generation, and stops with the watch', async () => {
    await bench.monitor();
    for (const generation of [1, 1, 2]) {
      await bench.watch(watch('__proto__', [kpi()], { generation, vmId: 'id' }));
      await pass(1000);
    }
    expect(bench.verdicts.map(({ generation }) => generation)).toEqual([1, 2]);
    await bench.unwatch('__proto__');
    await pass(60_000);
    expect(bench.questions).toHaveLength(2);
  });

  test('logs a change of liveness under the latest request, which resets nothing', async () => {
    await bench.monitor();
    for (const requestId of ['first', 'second']) {
      await bench.watch(watch('a', [kpi()], { requestId }));
      await pass(1000);
    }
    bench.power.set('a', 'down');
    await pass(20_000);
    expect(bench.said('a')).toEqual([true, false]);
    expect(bench.lines.map((line) => JSON.parse(line))).toMatchObject([
      { requestId: 'second', holds: false },
    ]);
  });

  test('drops an answer to a question of an earlier generation', async () => {
    bench.hooks.beforeAnswer = () => sleep(2000);
    await bench.watch(watch('a'));
    await bench.monitor();
    await pass(1000);
    await bench.watch(watch('a', [kpi()], { generation: 2 }));
    await pass(5000);
    expect(bench.verdicts.map(({ generation }) => generation)).toEqual([2]);
  });

  test('repeats a continuous alarm at its period', async () => {
    await bench.watch(watch('a', [kpi({ continuous: true, periodMs: 3000 })]));
    await bench.monitor();
    await pass(20_000);
    const times = bench.verdicts.slice(1, 5).map(({ at }) => at);
    expect(times.map((at) => at - times[0])).toEqual([0, 3000, 6000, 9000]);
  });

  test('asks once a period for all the VMs of a site', async () => {
    const inProject = (project: string) =>
      names(500, project).map((vm) => watch(vm, [kpi()], { site: { vim: 'lab', project } }));
    await bench.watch(...inProject('a'), ...inProject('b'));
    await bench.monitor();
    await pass(20_000);
    bench.questions.length = 0;
    await pass(30_000);
    expect(bench.questions.map(({ ids }) => ids.length)).toEqual(Array(6).fill(500));
    expect(bench.verdicts).toHaveLength(1000);
  });
});

describe('booting', () => {
  const patient = kpi({ occurrencesTrue: 3, occurrencesFalse: 3, periodMs: 60_000 });

  test('liveness is reported at once, and only then are other KPIs polled', async () => {
    const kpis = [patient, kpi({ name: 'OTHER', liveness: false })];
    const site = { vim: 'sim' };
    bench.power.set('a', 'down');
    await bench.watch(watch('a', kpis, { site, bootingUntil: Date.now() + 60_000 }));
    await bench.monitor();
    await pass(500);
    expect(bench.verdicts).toEqual([]);
    bench.power.set('a', 'up');
    await pass(150);
    expect(bench.verdicts.map((verdict) => verdict.kpi)).toEqual(['VM_ALIVE', 'OTHER']);

    await bench.watch(watch('a', kpis, { site }));
    await pass(300_000);
    expect(bench.verdicts).toHaveLength(2);
  });

  test('false comes only from a probe begun after the deadline, and a late boot is still seen', async () => {
    const bootingUntil = Date.now() + 1000;
    bench.power.set('a', 'down');
    bench.hooks.beforeAnswer = () => sleep(3000);
    await bench.watch(watch('a', [patient], { bootingUntil }));
    await bench.monitor();
    await pass(5000);
    expect(bench.verdicts).toEqual([]);
    await pass(20_000);
    expect(bench.verdicts[0].at).toBeGreaterThan(bootingUntil);
    bench.power.set('a', 'up');
    await pass(5000);
    expect(bench.said('a')).toEqual([false, true]);
  });

  test('many booting VMs cost a real cloud at most two calls a second', async () => {
    await bench.monitor();
    for (const vm of names(100)) {
      bench.power.set(vm, 'down');
      await bench.watch(watch(vm, [patient], { bootingUntil: Date.now() + 600_000 }));
      await pass(100);
    }
    expect(bench.questions.length).toBeLessThanOrEqual(21);
  });
});

describe('pushed values', () => {
  const heartbeat = kpi({ collector: 'push' });

  test('stand in for a KPI that cannot be probed, until they are stale', async () => {
    await bench.watch(watch('a', [{ ...cpu, continuous: true }], { site: { vim: 'sim' } }));
    await bench.monitor();
    await pass(30_000);
    expect(bench.verdicts).toEqual([]);
    await bench.pushed.push('a', 'BUSY', '95');
    await pass(300_000);
    expect(bench.verdicts).toMatchObject(Array(6).fill({ holds: true, measured: '95' }));
  });

  test('come before the power state', async () => {
    await bench.watch(watch('a', [kpi({ collector: 'ICMPPing' })]));
    await bench.monitor();
    await pass(1000);
    await bench.pushed.push('a', 'VM_ALIVE', '0');
    await pass(100_000);
    expect(bench.said('a')).toEqual([true, false, true]);
  });

  test('a boot fails without one, even if one came before the reboot', async () => {
    await bench.watch(watch('a', [heartbeat]));
    await bench.pushed.push('a', 'VM_ALIVE', '2');
    await bench.watch(watch('a', [heartbeat], { generation: 2, bootingUntil: Date.now() + 5000 }));
    await bench.monitor();
    await pass(5000);
    expect(bench.said('a')).toEqual([]);
    await pass(1100);
    expect(bench.said('a')).toEqual([false]);
    await bench.pushed.push('a', 'VM_ALIVE', '2');
    await pass(1100);
    expect(bench.said('a')).toEqual([false, true]);
  });

  test('a boot does not fail because the store is away', async () => {
    await bench.watch(watch('a', [heartbeat], { bootingUntil: Date.now() + 2000 }));
    await bench.monitor({ store: weakStore() });
    await pass(1000);
    link.down = true;
    await pass(5000);
    expect(bench.verdicts).toEqual([]);
  });

  test('are kept only for watched KPIs, and only if short', async () => {
    await bench.watch(watch('a', [cpu]));
    expect(await bench.pushed.push('a', 'BUSY', '1')).toBe(true);
    expect(await bench.pushed.push('a', 'OTHER', '1')).toBe(false);
    expect(await bench.pushed.push('b', 'BUSY', '1')).toBe(false);
    await expect(bench.pushed.push('a', 'BUSY', '1'.repeat(257))).rejects.toThrow('at most 256');
  });

  test('text where a number is due is unknown, and logged once', async () => {
    await bench.watch(watch('a', [cpu]));
    await bench.pushed.push('a', 'BUSY', 'high');
    await bench.monitor();
    await pass(50_000);
    expect(bench.verdicts).toEqual([]);
    expect(bench.lines).toEqual([expect.stringContaining('metric_type')]);
  });
});

describe('outages', () => {
  test('unknown neither counts towards a run nor completes it', async () => {
    const script = ['up', 'down', 'unknown', 'fault', 'unknown', 'down', 'fault', 'down'] as const;
    const saidBefore: number[] = [];
    bench.hooks.beforeAnswer = async () => {
      const step = script[saidBefore.push(bench.verdicts.length) - 1] ?? 'down';
      if (step === 'fault') throw new Error('The VIM is away.');
      bench.power.set('a', step);
    };
    await bench.watch(watch('a', [kpi({ occurrencesFalse: 3 })]));
    await bench.monitor();
    await pass(100_000);
    expect(saidBefore.slice(0, 9)).toEqual([0, 1, 1, 1, 1, 1, 1, 1, 2]);
  });

  test('a slow VIM delays no other, is not flooded, and is heard in the end', async () => {
    bench.hooks.beforeAnswer = async ({ site }) => (site.vim === 'lab' ? sleep(30_000) : undefined);
    const often = [kpi({ periodMs: 1000 })];
    await bench.watch(watch('slow', often), watch('quick', often, { site: { vim: 'sim' } }));
    await bench.monitor();
    await pass(10);
    expect(bench.said('quick')).toEqual([true]);
    await pass(80_000);
    expect(bench.said('slow')).toEqual([true]);
    expect(bench.questions.filter(({ site }) => site.vim === 'lab')).toHaveLength(5);
  });

  test('only the latest verdict is sent when the broker is back', async () => {
    await bench.watch(watch('a'), watch('b'));
    link.down = true;
    const monitor = await bench.monitor({ bus: severable(bench.bus, ['publish'], link) });
    await pass(20_000);
    bench.power.set('a', 'down');
    await pass(20_000);
    expect(await monitor.metric('unsent_verdicts')).toBe(2);
    await bench.unwatch('b');
    await pass(1);
    link.down = false;
    await pass(3000);
    expect(bench.verdicts).toMatchObject([{ vm: 'a', holds: false }]);
  });

  test('a monitor without its store says nothing, and afterwards reports afresh', async () => {
    await bench.watch(watch('a'), watch('b'));
    await bench.monitor({ store: weakStore() });
    await pass(1000);
    link.down = true;
    await pass(10_000);
    bench.power.set('a', 'down');
    await pass(60_000);
    expect(bench.verdicts).toHaveLength(2);
    link.down = false;
    await pass(3000);
    expect([bench.said('a'), bench.said('b')]).toEqual([
      [true, false],
      [true, true],
    ]);
  });
});

describe('several monitors', () => {
  const vms = names(200);

  async function startTwo() {
    const pair = [await bench.monitor({ store: weakStore() }), await bench.monitor()];
    await pass(1);
    await bench.watch(...vms.map((vm) => watch(vm)));
    await pass(1000);
    return pair;
  }

  test('poll each VM once between them', async () => {
    const [first, second] = await startTwo();
    expect(bench.verdicts.map(({ vm }) => vm).sort()).toEqual(vms.toSorted());
    expect(await first.metric('vms')).toBeGreaterThan(50);
    expect(await second.metric('vms')).toBeGreaterThan(50);
  });

  test('take over at once from one that stops', async () => {
    const [first, second] = await startTwo();
    const share = await first.metric('vms');
    await first.stop();
    await pass(5);
    expect(await second.metric('vms')).toBe(200);
    expect(bench.verdicts).toHaveLength(200 + share);
  });

  test('take over from one that dies, and share again when it returns', async () => {
    const [first, second] = await startTwo();
    link.down = true;
    await pass(12_000);
    expect(await second.metric('vms')).toBe(200);
    for (const vm of vms) bench.power.set(vm, 'down');
    await pass(16_000);
    expect(bench.verdicts.filter(({ holds }) => !holds)).toHaveLength(200);

    link.down = false;
    await pass(3000);
    expect(await first.metric('vms')).toBeGreaterThan(50);
    expect((await first.metric('vms')) + (await second.metric('vms'))).toBe(200);
  });
});
