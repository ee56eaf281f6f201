import { afterAll, beforeAll, expect, test } from 'vitest';
import { LOOPBACK_CALLBACKS, SOON, startSubscriber } from '../notifier/support.ts';
import {
  edit,
  group,
  kpi,
  kpis,
  on,
  rule,
  rules,
  scaling,
  serviceAction,
  undeploy,
  vmAction,
} from '../support/documents.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import { get, openStream, post, userWith } from './support.ts';

const owner = userWith('owner', { role: 'operator', tenants: ['hidden'] });
const stranger = userWith('stranger', { role: 'operator', tenants: ['acme'] });
const reader = userWith('reader', { role: 'reader', tenants: ['hidden'] });
const confined = userWith('confined', { role: 'operator', tenants: ['hidden'], projects: ['vcenter'] });

const PATH = '/v1/deployments/hidden/core';
const ESC = '/ESCManager/v0';
const change = edit('core', { vm_group: { name: 'g', ...scaling(2) } }, 'hidden');

let refit: Refit;
let vm: string;
let depid: string;
let requestId: string;
beforeAll(async () => {
  const users = [owner, stranger, reader, confined].map(({ entry }) => entry);
  refit = await startRefit({
    config: { users, allow: LOOPBACK_CALLBACKS, collectors: { Load: { probe: 'push' } } },
  });
  const vm_group = group(
    'g',
    { image: 'private-image' },
    kpis(kpi('BUSY', 'Load')),
    rules(rule('BUSY', 'ALWAYS log')),
  );
  const { headers } = await post(
    owner.at(refit.url),
    `${ESC}/deployments/shared-id`,
    edit('core', { vm_group }, 'hidden'),
  );
  requestId = headers.get('esc-transaction-id') ?? '';
  expect(await refit.ended(requestId)).toMatchObject({ status: 'succeeded', user: 'owner' });
  const view = await refit.view('core', 'hidden');
  [vm, depid] = [view.vms[0].name, view.id];
});
afterAll(() => refit.stop());

/** Every way of changing the deployment by HTTP. */
const changes = (): [method: string, path: string, body?: object][] => [
  ...[
    change,
    undeploy('core', 'hidden'),
    { esc_datamodel: { tenants: { tenant: { '@operation': 'delete', name: 'hidden' } } } },
    serviceAction('core', 'STOP', 'hidden'),
    vmAction(vm, 'STOP'),
    { cancel: { requestId } },
    { retry: { requestId } },
  ].map((body): [string, string, object] => ['POST', '/v1/requests?wait=true', body]),
  ['POST', `/v1/requests/${requestId}/cancel`],
  ['POST', `/v1/requests/${requestId}/retry`],
  ['POST', `${PATH}/revert`, { revision: 1 }],
  ['POST', `${PATH}/drift`, { repair: true }],
  ['POST', `${PATH}/actions`, { action: 'stop' }],
  ['POST', `${PATH}/vms/${vm}/actions`, { action: 'stop', force: true }],
  ['POST', `/v1/deployments/acme/core/vms/${vm}/actions`, { action: 'stop', force: true }],
  ['POST', `${PATH}/vms/${vm}/metrics`, { kpi: 'BUSY', value: 1 }],
  ['POST', `/v1/deployments/acme/core/vms/${vm}/metrics`, { kpi: 'BUSY', value: 1 }],
  ['POST', `${ESC}/deployments/new-id`, change],
  ['PUT', `${ESC}/deployments/shared-id`, change],
  ['DELETE', `${ESC}/deployments/shared-id`],
  ['DELETE', `${ESC}/deployments/${depid}?tenant=hidden`],
  ['POST', `${ESC}/hidden/deployments/service/shared-id`, { operation: 'stop' }],
  ['POST', `${ESC}/hidden/deployments/vm/${vm}`, { operation: 'stop', force: true }],
  ['POST', `${ESC}/acme/deployments/recovery-vm/${vm}`],
];

test.each([stranger, reader])('$entry.name can change nothing, by any route', async (user) => {
  for (const [method, path, body] of changes()) {
    const reply = await user.at(refit.url).call(path, { method, body: JSON.stringify(body) });
    const text = await reply.text();
    expect([path, reply.status]).toEqual([path, expect.toBeOneOf([403, 404, 422])]);
    if (user === stranger && !JSON.stringify([path, body]).includes('hidden'))
      expect(text).not.toContain('hidden');
  }
  expect(await refit.view('core', 'hidden')).toMatchObject({
    revision: 1,
    state: 'SERVICE_ACTIVE_STATE',
    queued: [],
  });
  expect(await refit.events('core', 3, 'hidden')).toEqual([]);
});

test('another tenant can read nothing, where its own reader can', async () => {
  const paths = [
    ...['', '/revisions', '/revisions/1', '/diff?from=0'].map((rest) => PATH + rest),
    ...['', '?tenant=hidden', '?deployment=core', '?tenant=hidden&deployment=core'].map(
      (query) => `/v1/events${query}`,
    ),
    ...['', '/shared-id', `/${depid}`].map((rest) => `${ESC}/deployments${rest}`),
    '/v1/deployments',
    `/v1/requests/${requestId}`,
    `/v1/requests/${requestId}?wait=true`,
  ];
  const data = new RegExp(`private-image|"depid"|SERVICE_ACTIVE_STATE|${vm}`);
  for (const path of paths) {
    expect((await get(reader.at(refit.url), path)).text, path).toMatch(data);
    expect((await get(stranger.at(refit.url), path)).text, path).not.toMatch(data);
  }
  for (const query of ['', '?tenant=hidden', '?tenant=hidden&deployment=core']) {
    expect((await get(reader.at(refit.url), `/v1/requests${query}`)).text).toContain(`"id":"${requestId}"`);
    expect((await get(stranger.at(refit.url), `/v1/requests${query}`)).text).not.toContain('"name":"core"');
  }
  for (const path of ['/v1/requests?dry_run=true', `${PATH}/drift?wait=true`]) {
    const body = path.includes('drift') ? {} : change;
    expect((await post(stranger.at(refit.url), path, body)).code).toBe(403);
    expect((await post(reader.at(refit.url), path, body)).code).toBe(200);
  }
});

test("a request's id gives another user nothing, even with the same body", async () => {
  const send = (user: typeof owner) =>
    post(user.at(refit.url), '/v1/requests?dry_run=true', change, { 'idempotency-key': 'mine' });
  expect((await send(owner)).body.changes).not.toEqual([]);
  for (const user of [stranger, reader])
    expect(await send(user)).toMatchObject({ code: 409, body: { changes: [] } });

  const { id } = (await post(owner.at(refit.url), '/v1/requests', '<private-word/>')).body;
  expect((await get(stranger.at(refit.url), `/v1/requests/${id}`)).code).toBe(404);
});

test('a user is held to their VIM projects', async () => {
  const client = confined.at(refit.url);
  expect(
    (await post(client, '/v1/requests?wait=true', edit('new', { vm_group: group('g', on('sim')) }, 'hidden')))
      .code,
  ).toBe(403);
  expect((await post(client, `${PATH}/actions?wait=true`, { action: 'stop' })).code).toBe(403);
  expect((await post(client, `${PATH}/vms/${vm}/metrics`, { kpi: 'BUSY', value: 1 })).code).toBe(403);
});

test("streams and subscriptions carry only the user's tenants, and an internal id is each tenant's own", async () => {
  const client = stranger.at(refit.url);
  const subscriber = await startSubscriber();
  expect((await openStream(client, 'tenant=hidden')).code).toBe(403);
  expect((await post(client, '/v1/subscriptions', { url: subscriber.url, tenant: 'hidden' })).code).toBe(403);
  const { id } = (await post(client, '/v1/subscriptions', { url: subscriber.url })).body;
  expect((await get(owner.at(refit.url), '/v1/subscriptions')).body).toEqual({ subscriptions: [] });
  expect((await owner.at(refit.url).call(`/v1/subscriptions/${id}`, { method: 'DELETE' })).status).toBe(404);
  expect((await get(refit, `/v1/subscriptions/${id}`)).body.owner).toBe('stranger');

  const stream = await openStream(client, 'after=0');
  await refit.apply(edit('another', { vm_group: group('g') }, 'hidden'));
  expect(
    (await post(client, `${ESC}/deployments/shared-id`, edit('own', { vm_group: group('g') }))).code,
  ).toBe(200);
  await expect
    .poll(() => stream.events().map(({ escEvent }) => escEvent.depname), SOON)
    .toEqual(['own', 'own', 'own']);
  await expect
    .poll(() => subscriber.taken.map(({ body }) => JSON.parse(body).escEvent.depname), SOON)
    .toEqual(['own', 'own', 'own']);

  const read = (as: typeof client, query = '') =>
    get(as, `${ESC}/deployments/shared-id${query}`, { accept: 'application/json' });
  expect((await read(client)).body.deployment_name).toBe('own');
  expect((await read(owner.at(refit.url))).body.deployment_name).toBe('core');
  expect((await read(refit)).code).toBe(409);
  expect((await read(refit, '?tenant=hidden')).body.deployment_name).toBe('core');
});
