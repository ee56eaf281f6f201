import { readFileSync } from 'node:fs';
import type { Verdict } from '@refit/messages';
import { sleep } from '@refit/runtime';
import { expect, onTestFinished, test } from 'vitest';
import { kpi, lab, names, watch } from '../../services/monitor/test/harness.ts';
import { PORT, prepareSandboxes, type Sandbox } from './sandbox.ts';

const VMS = 10_000;
const PERIOD_MS = 10_000;
const MEASURED_MS = 30_000;
const CLOCK_TICK_MS = 10;

type Series = { name: string; values: { value: number; metricName?: string; labels: { le?: number } }[] };

async function sample(sandbox: Sandbox) {
  const [own, ownKernel, children, childrenKernel] = readFileSync(`/proc/${sandbox.pid}/stat`, 'utf8')
    .split(' ')
    .slice(13, 17)
    .map((ticks) => Number(ticks) * CLOCK_TICK_MS);
  const series = await sandbox.call<Series[]>('metrics');
  const lateness = series.find(({ name }) => name.includes('lateness'))?.values ?? [];
  const total = (end: string) => lateness.find(({ metricName }) => metricName?.endsWith(end))?.value ?? 0;
  return {
    at: Date.now(),
    polls: await sandbox.call<number>('metric', 'polls_total', 'true'),
    nodeMs: own + ownKernel,
    fpingMs: children + childrenKernel,
    rounds: total('_count'),
    lateSeconds: total('_sum'),
    roundsWithin100Ms: lateness.find(({ labels }) => labels.le === 0.1)?.value ?? 0,
  };
}

// The addresses are those of the namespace's own loopback. The store and the broker are in memory, in the measured process.
test.for(['icmp', 'tcp'] as const)('one monitor holds 10,000 VMs at a 10 s poll: %s', async (probe) => {
  const sandboxes = await prepareSandboxes();
  onTestFinished(sandboxes.dispose);
  const sandbox = await sandboxes.start({
    vims: [lab('127.1.0.0/16')],
    collectors: { Mine: { probe, ...(probe === 'tcp' && { port: PORT }) } },
  });
  onTestFinished(sandbox.stop);
  if (probe === 'tcp') await sandbox.listenOnLoopback();

  const addressOf = (at: number) => `127.1.${Math.floor(at / 250)}.${(at % 250) + 1}`;
  const watches = names(VMS).map((vm, at) =>
    watch(vm, [kpi({ collector: 'Mine', address: addressOf(at), periodMs: PERIOD_MS })]),
  );
  const began = Date.now();
  await sandbox.call('watch', ...watches);
  await expect
    .poll(() => sandbox.call('metric', 'verdicts_total'), { timeout: 60_000, interval: 250 })
    .toBe(VMS);
  const firstVerdictsMs = Date.now() - began;

  await sleep(1.5 * PERIOD_MS);
  const before = await sample(sandbox);
  await sleep(MEASURED_MS);
  const after = await sample(sandbox);
  const grew = (figure: keyof typeof after) => after[figure] - before[figure];
  const [, peakKb] = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${sandbox.pid}/status`, 'utf8')) ?? [];
  console.log(probe, {
    firstVerdictsMs,
    probesASecond: Math.round((1000 * grew('polls')) / grew('at')),
    meanLatenessMs: Math.round((1000 * grew('lateSeconds')) / grew('rounds')),
    roundsWithin100Ms: `${grew('roundsWithin100Ms')} of ${grew('rounds')}`,
    nodePercentOfCore: Math.round((100 * grew('nodeMs')) / grew('at')),
    fpingPercentOfCore: Math.round((100 * grew('fpingMs')) / grew('at')),
    peakMemoryMb: Math.round(Number(peakKb) / 1024),
    unknown: await sandbox.call('metric', 'polls_total', 'unknown'),
  });
  expect((await sandbox.call<Verdict[]>('verdicts')).filter(({ holds }) => !holds)).toEqual([]);
});
