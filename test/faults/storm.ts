import { isFinal, type Result } from '@refit/messages';
import { createLog, parseConfig, sleep } from '@refit/runtime';
import type { Inventory } from '@refit/simulator';
import { Ledger, RedisStore } from '@refit/store';
import { expect } from 'vitest';
import {
  expectRecordsToMatchConfig,
  expectRecordsToMatchVim,
  hasKpis,
  NOTHING,
  ownerOf,
} from '../support/agreement.ts';
import { plainClient } from '../support/amqp.ts';
import { expectConsistentHistory } from '../support/audit.ts';
import { serviceAction, undeploy } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { RandomRequests } from '../support/random-requests.ts';
import { SeededRandom } from '../support/seeded-random.ts';
import { type Fault, startCluster } from './cluster.ts';

const DEPLOYMENTS = ['d1', 'd2', 'd3'];
const TOPICS = ['events', 'results'];
const SETTLE_MS = 120_000;

/** Keeps updates flowing while the faults strike in turn, then checks all that must always hold. */
export async function storm(seed: number, faults: readonly Fault[]) {
  const random = new SeededRandom(seed);
  const cluster = await startCluster(random);
  const { refit, namespace } = cluster;
  const store = new RedisStore({ url: cluster.redis.url, namespace, log: createLog('silent') });
  const accepted: string[] = [];
  let storming = true;

  // Durable queues hear everything, whatever becomes of the broker, and are read at the end.
  const setup = await plainClient(cluster.rabbit.url, namespace);
  for (const topic of TOPICS) {
    await setup.channel.assertQueue(`heard.${topic}`, {
      durable: true,
      arguments: { 'x-queue-type': 'quorum' },
    });
    await setup.channel.bindQueue(`heard.${topic}`, `${namespace}.${topic}`, '#');
  }
  await setup.close();
  await cluster.saveQueues();

  /** As a careful client does: the same request under the same id, to either gateway, until one takes it. */
  async function run(id: string, body: object, options: object = {}) {
    const query = new URLSearchParams(JSON.parse(JSON.stringify({ ...options, wait: true })));
    let result: Result | undefined;
    await eventually(
      async () => {
        const init = {
          method: 'POST',
          body: JSON.stringify(body),
          headers: { 'idempotency-key': id },
          signal: AbortSignal.timeout(20_000),
        };
        const reply = await random.pick(cluster.gateways).call(`/v1/requests?${query}`, init);
        result = await reply.json();
        if (reply.status !== 503 && !accepted.includes(id)) accepted.push(id);
        return reply.status !== 503 && isFinal((result as Result).status);
      },
      true,
      SETTLE_MS,
    );
    return result as Result;
  }

  async function keepUpdating(name: string) {
    const requests = new RandomRequests(random, name, false);
    for (let count = 0; storming && count < 5000; count++) {
      const view = await refit.find(name).catch(() => null);
      if (view === null || (view && !view.config)) await sleep(100);
      else {
        const { body, options } = requests.any(view, `${name}-${count - 1}`);
        await run(`${name}-${count}`, body, options);
      }
    }
  }

  try {
    const flowing = Promise.all(DEPLOYMENTS.map(keepUpdating));
    for (const fault of faults) {
      // Each fault waits for the system to show that it works, and so strikes work in progress.
      const before = accepted.length;
      await eventually(() => accepted.length > before, true, SETTLE_MS);
      await cluster.inject(fault);
    }
    storming = false;
    await flowing;

    const inventory = async (query = ''): Promise<Inventory> =>
      (await fetch(`${refit.simulatorUrl}/inventory${query}`)).json();
    const { watches } = new Ledger(store, parseConfig({}).limits);
    for (const name of DEPLOYMENTS) {
      if (!(await refit.find(name))) continue;
      if ((await refit.view(name)).state === 'SERVICE_ERROR_STATE')
        await run(`${name}-recover`, serviceAction(name, 'RECOVER'));
      const inOrder = async () => {
        const [view, vim] = [await refit.view(name), await inventory(`?owner=${ownerOf(namespace, name)}`)];
        expectRecordsToMatchVim(view, vim);
        expectRecordsToMatchConfig(view, vim);
        for (const vm of view.vms.filter(
          ({ state, vm_group }) => state === 'VM_ALIVE_STATE' && hasKpis(view, vm_group),
        ))
          expect((await watches.of(vm.name))?.vmId).toBe(vm.vm_id);
        return [view.running, view.state.match(/ACTIVE|STOPPED/) !== null];
      };
      await eventually(inOrder, [undefined, true], SETTLE_MS);
      expect((await run(`${name}-last`, undeploy(name))).status).toBe('succeeded');
    }
    await eventually(inventory, NOTHING);

    const reader = await plainClient(cluster.rabbit.url, namespace);
    const [events, results] = [[], []] as [Result['events'], Result[]];
    for (const [at, heard] of [events, results].entries()) {
      await reader.channel.consume(
        `heard.${TOPICS[at]}`,
        (message) => heard.push(JSON.parse(String(message?.content))),
        { noAck: true },
      );
    }
    await eventually(() => expectConsistentHistory(accepted, results, events), undefined, SETTLE_MS);
    expect((await reader.channel.checkQueue(`${namespace}.dead`)).messageCount).toBe(0);
    await reader.close();
    expect(cluster.unexpectedFailures).toEqual([]);

    const statuses = [...new Map(results.map(({ id, status }) => [id, status])).values()];
    const counts = [...new Set(statuses)].map(
      (status) => `${statuses.filter((one) => one === status).length} ${status}`,
    );
    console.info(
      `seed ${seed}: ${faults.length} faults, ${new Set(events.map(({ id }) => id)).size} events, requests: ${counts.join(', ')}`,
    );
  } finally {
    storming = false;
    await store.close();
    await cluster.dispose();
  }
}
