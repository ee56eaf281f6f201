import { expect, onTestFinished, test } from 'vitest';
import { sentinelSet } from '../store/support.ts';
import { plainClient } from '../support/amqp.ts';
import { typesOf } from '../support/api.ts';
import { editGroups, group, nic, nics, scaling } from '../support/documents.ts';
import { startRefit } from '../support/refit.ts';
import { ownRabbitCluster } from '../support/servers.ts';

const VMS = 12;
const patience = { timeout: 120_000, interval: 20 };

/** `subscribeAt` is a broker that outlives the failure. */
async function updateAcross(env: Record<string, string>, fail: () => Promise<void>, subscribeAt?: string) {
  const refit = await startRefit({
    config: { limits: { steps_in_flight: 4, resend_seconds: 10 } },
    env: { ...env, REFIT_SIM_LATENCY_MS: '200' },
  });
  onTestFinished(() => refit.stop());
  await refit.apply(editGroups('edge', group('first')));
  const client = await plainClient(subscribeAt ?? refit.env.REFIT_AMQP_URL, refit.namespace);
  onTestFinished(() => client.close());
  const heard = await client.subscribe('events');

  const { id } = await refit.submit(
    editGroups('edge', group('more', scaling(VMS), nics(nic(0, 'mgmt'), nic(1, 'data')))),
  );
  const status = async () => (await (await refit.call(`/v1/requests/${id}`)).json()).status;
  await expect
    .poll(() => heard.some(({ key, text }) => key.startsWith('VM_DEPLOYED') && text.includes(id)), patience)
    .toBe(true);
  expect(await status()).toBe('running');
  await fail();
  await expect.poll(status, patience).toBe('succeeded');

  const result = await refit.ended(id);
  expect(typesOf(result).sort()).toEqual([
    'SERVICE_UPDATED',
    ...Array(VMS).fill('VM_ALIVE'),
    ...Array(VMS).fill('VM_DEPLOYED'),
  ]);
  const events = await refit.events('edge');
  expect(events.map(({ seq }) => seq)).toEqual(events.map((_, at) => at + 1));
  await expect
    .poll(() => heard.map(({ text }) => JSON.parse(text)), patience)
    .toEqual(expect.arrayContaining(result.events));

  const { vms } = await refit.view('edge');
  const inventory = await (await fetch(`${refit.simulator.url}/inventory`)).json();
  expect(inventory.vms.map((vm: { id: string }) => vm.id).sort()).toEqual(
    vms.map(({ vm_id }) => vm_id).sort(),
  );
  expect(inventory.ports).toHaveLength(1 + 2 * VMS);
}

test('an update in progress finishes across a Sentinel failover', async () => {
  const set = await sentinelSet('secret');
  await updateAcross({ REFIT_REDIS_URL: set.url }, set.primary.kill);
});

test('an update in progress finishes when the broker in use dies, through the next address', async () => {
  const nodes = await ownRabbitCluster(3);
  onTestFinished(async () => void (await Promise.all(nodes.map((node) => node.dispose()))));
  await updateAcross({ REFIT_AMQP_URL: nodes.map(({ url }) => url).join() }, nodes[0].kill, nodes[2].url);
});
