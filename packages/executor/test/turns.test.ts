import { MemoryBroker, receive, send } from '@refit/bus';
import { FORMAT, feedbackQueue, type Operation, type Outcome, stepQueue } from '@refit/messages';
import { createLog, parseConfig, readSettings } from '@refit/runtime';
import { type Ledger, MemoryStore } from '@refit/store';
import { Registry } from 'prom-client';
import { expect, onTestFinished, test, vi } from 'vitest';
import type { Driver, Job } from '../src/driver.ts';
import { startExecutor } from '../src/executor.ts';

const reboot = (name: string): Operation => ({ kind: 'power', action: 'reboot', vm: { mark: name, name } });

/** An executor whose VIM reboots one VM at a time, and takes until the test says that it has finished. */
async function start() {
  vi.useFakeTimers();
  const config = parseConfig();
  const host = { settings: readSettings({}), config, log: createLog('silent'), metrics: new Registry() };
  const bus = new MemoryBroker().connect();
  const ledger = {
    store: new MemoryStore(),
    deployments: { awaited: async (step) => step },
  } as unknown as Ledger;
  const [begun, finished] = [new Set<string>(), new Set<string>()];
  const driver = {
    lockFor: ({ deployment }: Job) => deployment.name,
    inspect: async () => [],
    power: (job: Job, { name }: { name: string }) =>
      job.exclusively(job.deployment.name, async () => {
        begun.add(name);
        await job.until('the reboot', async () => finished.has(name) || undefined);
      }),
    close: async () => {},
  } as unknown as Driver;
  const [connector] = config.vims;
  const executor = await startExecutor({ host, bus, ledger }, [{ connector, driver }]);
  onTestFinished(async () => {
    await executor.stop();
    vi.useRealTimers();
  });
  const outcomes: Outcome[] = [];
  await receive(bus, feedbackQueue, 1, async (outcome) => void outcomes.push(outcome as Outcome));

  async function attempt(subject: string, operation = reboot(subject), name = 'edge') {
    const [site, deployment] = [{ vim: connector.id }, { tenant: 'acme', name }];
    const step = { id: subject, requestId: 'r', deployment, site, subject, extensions: {}, operation };
    await send(bus, stepQueue(connector.id), { format: FORMAT, ...step });
    while (outcomes.length === 0) await vi.advanceTimersByTimeAsync(100);
    return outcomes.pop();
  }
  return { attempt, begun, finished };
}

test('a step keeps its turn while it is handed back, and only the others are queued', async () => {
  const { attempt, begun, finished } = await start();
  expect(await attempt('a')).toEqual(expect.not.objectContaining({ queued: true }));
  const before = Date.now();
  expect(await attempt('b')).toMatchObject({ status: 'pending', queued: true });
  expect(Date.now() - before).toBeLessThan(2000);
  expect([...begun]).toEqual(['a']);

  finished.add('a').add('b').add('other');
  expect(await attempt('look', { kind: 'inspect' })).toMatchObject({ status: 'done' });
  expect(await attempt('other', reboot('other'), 'core')).toMatchObject({ status: 'done' });
  expect(await attempt('a')).toMatchObject({ status: 'done' });
  expect(await attempt('b')).toMatchObject({ status: 'done' });
});

test('a step that never comes back loses its turn', async () => {
  const { attempt, finished } = await start();
  await attempt('a');
  finished.add('b');
  await vi.advanceTimersByTimeAsync(30_000);
  expect(await attempt('b')).toMatchObject({ status: 'done' });
});
