import { MemoryBroker } from '@refit/bus';
import { startExecutor, VimHttp } from '@refit/executor';
import { createDriver } from '@refit/executor-vcd';
import { type Result, requestQueue } from '@refit/messages';
import { startMonitor } from '@refit/monitor';
import { startNotifier } from '@refit/notifier';
import { startPlanner } from '@refit/planner';
import { sleep, type VcdConnector } from '@refit/runtime';
import { Ledger, MemoryStore } from '@refit/store';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Clock } from '../simulation/clock.ts';
import { day0, edit, group, scaling, undeploy } from '../support/documents.ts';
import { startVcdServer, type VcdServer } from '../vcd-server/index.ts';
import { REALISTIC_TASK_MS } from '../vcd-server/options.ts';
import { testHost } from './job.ts';
import { connectorFor, EXTENSION_ELEMENTS, envFor } from './vcd-fixture.ts';

const VMS = 50;
const HOUR_MS = 3_600_000;

/** The real services with their default limits, in memory. Calls reach the server without a socket. */
async function startInVirtualTime(server: VcdServer) {
  const direct = vi.spyOn(VimHttp.prototype, 'send').mockImplementation(async (call) => {
    call.changesFor?.assertHeld();
    direct.mockClear();
    const reply = await server.handle({ headers: {}, ...call, body: Buffer.from(call.body ?? '') });
    const headers = Object.fromEntries(new Headers(reply.headers as Record<string, string>));
    return { status: reply.status, headers, text: reply.body ?? '' };
  });
  onTestFinished(() => direct.mockRestore());

  const [broker, store] = [new MemoryBroker(), new MemoryStore()];
  for (const service of [startPlanner, startMonitor, startNotifier, 'executor', 'executor'] as const) {
    const host = testHost(
      { vims: [connectorFor(server)] },
      { REFIT_WEBHOOK_KEY: 'a key that this run never has to use' },
    );
    const wiring = { host, bus: broker.connect(), ledger: new Ledger(store, host.config.limits) };
    const connector = host.config.vims[0] as VcdConnector;
    if (service !== 'executor') await service(wiring);
    else await startExecutor(wiring, [{ connector, driver: createDriver(host, connector, envFor(server)) }]);
  }

  const results = new Map<string, Result>();
  broker.subscribe('results', ({ body }) => {
    const result: Result = JSON.parse(String(body));
    results.set(result.id, result);
  });
  return async (messageId: string, request: object) => {
    const message = { messageId, headers: {}, body: Buffer.from(JSON.stringify(request)) };
    await broker.connect().publish({ queue: requestQueue }, message);
    while (!results.has(messageId)) await sleep(1000);
    return results.get(messageId);
  };
}

test(`${VMS} VMs go into one vApp and out again, with tasks of realistic length`, async () => {
  const server = await startVcdServer({ taskMsFor: REALISTIC_TASK_MS });
  const clock = new Clock();
  clock.install();
  onTestFinished(async () => {
    clock.uninstall();
    await server.stop();
  });
  const taskMs = () => server.tasks.all.reduce((sum, { operation }) => sum + REALISTIC_TASK_MS[operation], 0);

  await clock.run(async () => {
    const send = await startInVirtualTime(server);
    const began = Date.now();
    const vm_group = group(
      'a',
      { image: 'router' },
      scaling(VMS),
      day0('day0-config', '$NICID_0_IP_ADDRESS'),
    );
    expect(await send('deploy', edit('edge', { extensions: EXTENSION_ELEMENTS, vm_group }))).toMatchObject({
      status: 'succeeded',
    });
    expect(server.vms().filter(({ cdAtBoot, nics }) => cdAtBoot.includes(nics[0].ip))).toHaveLength(VMS);
    expect((Date.now() - began) / taskMs(), 'how long it took, against the tasks alone').toBeLessThan(1.1);

    expect(await send('undeploy', undeploy('edge'))).toMatchObject({ status: 'succeeded' });
    expect(server.inventory).toMatchObject({ vapps: [], media: [] });
    expect(server.exchanges.filter(({ code }) => code === 'BUSY_ENTITY')).toEqual([]);
  }, 6 * HOUR_MS);
}, 400_000);
