import { KPI_VALUES_KEPT_MS, KpiValues } from '@refit/store';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { type Harness, kpi, names, startHarness, watch } from './harness.ts';

let harness: Harness;
const pass = (ms: number) => vi.advanceTimersByTimeAsync(ms);
const busy = kpi({ name: 'BUSY', liveness: false, collector: 'Push', threshold: '80' });
const stored = (vms: string[]) => new KpiValues(harness.store).read(vms);

beforeEach(async () => {
  vi.useFakeTimers({ now: 1_700_000_000_000 });
  harness = await startHarness();
});
afterEach(async () => {
  await harness.stop();
  vi.useRealTimers();
});

test('a value is stored only once it differs from its verdict, and is kept until its VM is no longer watched', async () => {
  await harness.watch(watch('a', [kpi(), busy]));
  await harness.pushed.push('a', 'BUSY', '10');
  await harness.monitor();
  await pass(30_000);
  expect(await stored(['a'])).toEqual(new Map());

  await harness.pushed.push('a', 'BUSY', '42');
  await pass(KPI_VALUES_KEPT_MS + 60_000);
  expect((await stored(['a'])).get('a')).toMatchObject({ vmId: 'a', values: [{ kpi: 'BUSY', value: '42' }] });
  await harness.unwatch('a');
  await pass(KPI_VALUES_KEPT_MS + 60_000);
  expect(await stored(['a'])).toEqual(new Map());
});

test('a monitor writes the values of at most 1,000 VMs a second, and every VM gets its turn', async () => {
  const vms = names(2000);
  const pushAll = (value: string) => Promise.all(vms.map((vm) => harness.pushed.push(vm, 'BUSY', value)));
  await harness.watch(...vms.map((vm) => watch(vm, [busy])));
  await pushAll('10');
  await harness.monitor();
  await pass(1000);
  await pushAll('20');
  const counts = [0];
  for (let second = 0; second < 15; second++) {
    await pass(1000);
    counts.push((await stored(vms)).size);
  }
  expect(Math.max(...counts.slice(1).map((count, at) => count - counts[at]))).toBeLessThanOrEqual(1000);
  expect(counts.at(-1)).toBe(2000);
});
