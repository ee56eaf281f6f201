/** Run once for each new format. A fixture stands for data that users have, so it is never written again. */
import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { feedbackQueue, requestQueue, stepQueue } from '@refit/messages';
import { STORED_FORMAT } from '@refit/workflow';
import { expect, onTestFinished, test } from 'vitest';
import {
  DELETE,
  day0,
  edit,
  editGroups,
  group,
  HEALING,
  NEVER_BOOTS,
  network,
  networks,
  nic,
  nics,
  pool,
  pools,
  scaling,
  TENANT,
} from '../support/documents.ts';
import { ROOT } from '../support/processes.ts';
import { startRefit } from '../support/refit.ts';
import { AGELESS, drain, dump, type Fixture, fixtureFile, LONG_TEXT, refill, show } from './dump.ts';
import { shell } from './shell.ts';
import { startSubscriber } from './subscriber.ts';

const file = fixtureFile(STORED_FORMAT);
const patience = { timeout: 60_000, interval: 10 };

test.skipIf(existsSync(file))("writes this format's fixture, unless there is one", async () => {
  const subscriber = await startSubscriber();
  const { config, env } = AGELESS;
  // The latency leaves time to stop in the middle of an update.
  const refit = await startRefit({ config, env: { ...env, REFIT_SIM_LATENCY_MS: '200' } });
  onTestFinished(() => refit.stop());
  await refit.ledger.checkFormat();
  const wish = JSON.stringify({ url: subscriber.url, deployment: 'updating' });
  const headers = { 'content-type': 'application/json' };
  expect((await refit.call('/v1/subscriptions', { method: 'POST', headers, body: wish })).status).toBe(201);

  const web = group(
    'web',
    HEALING,
    day0('day0.txt', LONG_TEXT),
    nics(nic(0, 'mgmt'), nic(1, 'inside')),
    scaling(1, 2, pools(pool('inside', '192.0.2.10', '192.0.2.11'))),
  );
  const results = [
    await refit.apply(edit('active', { ...networks(network('inside', '192.0.2')), vm_group: [web] })),
    await refit.apply(editGroups('active', { name: 'web', ...scaling(2) })),
    await refit.send(editGroups('active', { name: 'web', ...scaling(3, 1) })),
    await refit.send(editGroups('broken', group('good'), group('bad', NEVER_BOOTS))),
    await refit.apply(editGroups('updating', group('kept'), group('old', scaling(2)))),
  ];
  await expect.poll(() => subscriber.events.at(-1)?.escEvent.event.type, patience).toBe('SERVICE_ALIVE');
  await refit.stopService('notifier');

  results.push(await refit.submit(editGroups('updating', { name: 'old', ...DELETE })));
  await expect.poll(async () => (await refit.view('updating')).plan?.phase, patience).toBe('working');
  await refit.stopService('executor-sim');
  await expect.poll(() => refit.bus.depth(stepQueue('sim')), patience).toBeGreaterThan(0);
  results.push(await refit.submit(editGroups('updating', group('new'))));
  await expect.poll(async () => (await refit.view('updating')).queued, patience).toHaveLength(1);
  await Promise.all([refit.stopService('planner'), refit.stopService('monitor')]);

  // An executor has answered the steps, and died before it acknowledged them. A request has come that no planner has seen.
  const steps = stepQueue('sim');
  const queues = { [steps.name]: await drain(refit.bus, steps) };
  await refill(refit.bus, queues);
  await refit.start('executor-sim');
  await expect.poll(() => refit.bus.depth(feedbackQueue), patience).toBeGreaterThan(0);
  await refit.stopService('executor-sim');
  results.push(await refit.submit(editGroups('unseen', group('a', day0('day0.txt', LONG_TEXT)))));
  for (const queue of [feedbackQueue, requestQueue]) queues[queue.name] = await drain(refit.bus, queue);
  expect(Object.values(queues).map(({ length }) => length)).not.toContain(0);

  const shown = await show(refit, [
    '/v1/deployments',
    '/v1/subscriptions',
    ...['active', 'broken', 'updating'].flatMap((name) => [
      `/v1/deployments/${TENANT}/${name}`,
      `/v1/deployments/${TENANT}/${name}/revisions`,
      `/v1/events?tenant=${TENANT}&deployment=${name}`,
    ]),
    ...results.map(({ id }) => `/v1/requests/${id}`),
  ]);
  const statuses = results.map(({ id }) => shown[`/v1/requests/${id}`].status);
  expect(statuses).toEqual([
    'succeeded',
    'succeeded',
    'rejected',
    'failed',
    'succeeded',
    'running',
    'queued',
    'queued',
  ]);

  const fixture: Fixture = { subscriber: subscriber.url, shown, store: await dump(refit.namespace), queues };
  await mkdir(new URL('.', file), { recursive: true });
  await writeFile(file, JSON.stringify(fixture), { flag: 'wx' });
  await shell(`node_modules/.bin/biome format --write ${fileURLToPath(file)}`, ROOT);
});
