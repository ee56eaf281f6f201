import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { get as httpGet, post, userWith } from '../gateway/support.ts';
import { connect, editConfig, get, RUNNING, subscribe, texts, WAIT } from '../netconf/client.ts';
import { LOOPBACK_CALLBACKS, startSubscriber } from '../notifier/support.ts';
import { plainClient } from '../support/amqp.ts';
import { typesOf } from '../support/api.ts';
import { DELETE, edit, freshName, group, networks, nic, nics, undeploy } from '../support/documents.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import { amqpUrl } from '../support/servers.ts';

const stranger = userWith('stranger', { role: 'operator', tenants: ['elsewhere'] });
const reader = userWith('reader', { role: 'reader' });

let refit: Refit;
beforeAll(async () => {
  refit = await startRefit({
    config: { users: [stranger.entry, reader.entry], allow: LOOPBACK_CALLBACKS },
    env: { REFIT_YANG_REVISION: '2019-06-30' },
  });
});
afterAll(() => refit?.stop());

const tenant = (name: string, content: object = {}) => ({
  esc_datamodel: { tenants: { tenant: { name, ...content } } },
});
const GET_CONFIG = `<get-config>${RUNNING.replaceAll('target', 'source')}</get-config>`;
const read = (name: string) => httpGet(refit, `/v1/tenants/${encodeURIComponent(name)}`);

test('a tenant by itself is created, returned, kept through an undeploy, and deleted', async () => {
  const [name, session] = [freshName('t.<'), await connect(refit.netconfPort)];
  const amqp = await plainClient(amqpUrl(), refit.namespace);
  onTestFinished(() => amqp.close());
  const heard = await amqp.subscribe('events', `*.*.${name.replace('.', '%2E')}.*`);
  await session.send(subscribe());

  expect(await session.outcome(editConfig(tenant(name, { description: 'R&D', vim_mapping: false })))).toBe(
    'ok',
  );
  await session.heard('CREATE_TENANT');
  expect(texts(session.notifications[0], 'tenant')).toEqual([name]);
  expect(session.notifications[0]).not.toContain('depname');
  await expect.poll(() => heard.map(({ key }) => key.split('.')[0]), WAIT).toEqual(['CREATE_TENANT']);
  expect(JSON.parse(heard[0].text).escEvent).toMatchObject({ depname: '', depid: '' });

  await refit.apply(edit('edge', { vm_group: group('g') }, name));
  expect(texts(await session.send(GET_CONFIG), 'description')).toEqual(['R&D']);
  await refit.apply(undeploy('edge', name));
  const own = await session.send(get(`/esc_datamodel/tenants/tenant[name="${name}"]`));
  expect([texts(own, 'description'), texts(own, 'vim_mapping')]).toEqual([['R&D'], ['false']]);

  expect(await refit.apply(tenant(name))).toMatchObject({ changes: [], events: [] });
  expect(await refit.apply(tenant(name, { description: '007' }))).toMatchObject({
    changes: [{ op: 'update', old: 'R&D', new: '007' }],
    events: [],
  });
  expect((await read(name)).body).toEqual({ name, description: '007', vim_mapping: false });
  expect((await refit.send(tenant(name, { '@operation': 'create' }))).problems).toMatchObject([
    { code: 'data-exists' },
  ]);

  const { events } = await refit.apply(tenant(name, DELETE));
  expect(events).toMatchObject([{ seq: 2, escEvent: { tenant: name, event: { type: 'DELETE_TENANT' } } }]);
  expect((await read(name)).code).toBe(404);
  expect(texts(await session.send(GET_CONFIG), 'name')).not.toContain(name);
});

test('a tenant that comes with a deployment is created only if it has a description', async () => {
  const [plain, described] = [freshName(), freshName()];
  const deployments = { deployment: { name: 'edge', vm_group: group('g') } };
  expect(typesOf(await refit.apply(tenant(plain, { vim_mapping: true, deployments })))[0]).toBe(
    'VM_DEPLOYED',
  );
  expect(typesOf(await refit.apply(tenant(described, { description: 'd', deployments })))[0]).toBe(
    'CREATE_TENANT',
  );
  expect((await httpGet(refit, '/v1/tenants')).body.tenants).toEqual(
    expect.arrayContaining([{ name: plain }, { name: described, description: 'd' }]),
  );
  expect(typesOf(await refit.apply(tenant(plain, DELETE)))).toEqual(['VM_UNDEPLOYED', 'SERVICE_UNDEPLOYED']);
  expect(typesOf(await refit.apply(tenant(described, DELETE)))).toEqual([
    'DELETE_TENANT',
    'VM_UNDEPLOYED',
    'SERVICE_UNDEPLOYED',
  ]);
});

test('a tenant is not created by a dry run, for another plan, too late, or by one who may not', async () => {
  const name = freshName();
  const body = tenant(name, { description: 'd' });
  const plan = await refit.send(body, { dry_run: true });
  expect(plan).toMatchObject({ status: 'planned', changes: [{ op: 'add' }], events: [] });
  const amqp = await plainClient(amqpUrl(), refit.namespace);
  onTestFinished(() => amqp.close());
  const session = await connect(refit.netconfPort);
  const deployments = {
    deployment: { name: 'edge', vm_group: group('g', { scaling: { min_active: 2, max_active: 1 } }) },
  };
  expect(await session.outcome(editConfig(tenant(name, { description: 'd', deployments })))).toBe(
    'invalid-value',
  );

  const refused = [
    await refit.send(tenant(name, { description: 'other' }), { if_plan: plan.plan_id }),
    await refit.send(body, { start_by: 1 }),
    await stranger.at(refit.url).send(body),
    await amqp.request(body, { userId: 'guest', headers: { 'x-refit-user': 'reader' } }),
  ];
  expect(refused.map(({ problems }) => problems[0]?.code)).toEqual([
    'in-use',
    'in-use',
    'access-denied',
    'access-denied',
  ]);
  expect((await read(name)).code).toBe(404);

  const { id } = await refit.apply(body, { if_plan: plan.plan_id });
  const seen = await Promise.all(
    ['/v1/tenants', '/ESCManager/v0/tenants', '/v1/events', `/v1/requests/${id}`].map((path) =>
      httpGet(stranger.at(refit.url), path),
    ),
  );
  expect(seen.map(({ text }) => text).join()).not.toContain(name);
});

test("ESC's REST API creates, reads and deletes a tenant, and calls back", async () => {
  const [name, subscriber] = [freshName(), await startSubscriber()];
  const [path, headers] = [`/ESCManager/v0/tenants/${name}`, { Callback: subscriber.url }];
  const body = `<tenant><name>${name}</name><description>d</description></tenant>`;
  expect((await post(refit, `${path}-other`, body)).code).toBe(400);
  expect((await post(refit, path, body, headers)).code).toBe(200);
  expect(texts((await httpGet(refit, path)).text, 'description')).toEqual(['d']);

  await refit.apply(edit('edge', { vm_group: group('g') }, name));
  expect((await refit.call(path, { method: 'DELETE' })).status).toBe(409);
  await refit.apply(undeploy('edge', name));
  expect((await refit.call(path, { method: 'DELETE', headers })).status).toBe(200);
  await expect
    .poll(
      () =>
        subscriber.taken
          .flatMap((call) => [...texts(call.body, 'event_type'), ...texts(call.body, 'name')])
          .sort(),
      WAIT,
    )
    .toEqual(['CREATE_TENANT', 'DELETE_TENANT', name, name]);
});

test('a provider network reaches the VIM, and encrypted values reach the VM and nobody else', async () => {
  const name = freshName();
  const provider = {
    provider_network_type: 'vlan',
    provider_physical_network: 'physnet1',
    provider_segmentation_id: 7,
  };
  const subnet = { name: 's', address: '198.18.7.0', netmask: '24', no_gateway: true };
  const variable = { name: 'KEY', encrypted_val: 'hunter2' };
  const config_data = { configuration: { dst: 'boot', encrypted_data: 'hunter1 $KEY', variable } };
  const content = {
    ...networks({ name: 'n', ...provider, subnet }),
    vm_group: group('g', nics(nic(0, 'n')), { config_data }),
  };
  const result = await refit.apply(edit(name, content));
  const inventory = await (await fetch(`${refit.simulator.url}/inventory`)).json();
  expect(inventory.networks).toMatchObject([provider]);
  expect(inventory.vms.map(({ day0 }) => day0)).toEqual([{ boot: 'hunter1 hunter2' }]);
  expect((await refit.send(edit(freshName(), content))).problems[0].message).toContain(
    'has this vlan segment already',
  );

  const path = `/v1/deployments/acme/${name}`;
  const xml = (await httpGet(refit, path, { accept: 'application/xml' })).text;
  const answers = await Promise.all(['', '/revisions/1', '/diff'].map((part) => httpGet(refit, path + part)));
  const netconf = await (await connect(refit.netconfPort)).send(GET_CONFIG);
  expect(answers.map(({ code }) => code)).toEqual([200, 200, 200]);
  expect([JSON.stringify([result, answers]), xml, netconf].join()).not.toContain('hunter');
  expect((await refit.apply(xml, { default_operation: 'replace' })).changes).toEqual([]);
});

test('NETCONF announces and serves the revision that is set', async () => {
  const session = await connect(refit.netconfPort);
  expect(session.serverHello).toContain('module=esc&amp;revision=2019-06-30');
  const request = '<identifier>esc</identifier><version>2019-06-30</version>';
  const module = await session.send(
    `<get-schema xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring">${request}</get-schema>`,
  );
  expect(module).toContain('revision 2019-06-30;');
});
