import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Aliases, Subscriptions } from '@refit/store';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { type Received, SOON, startSubscriber } from '../notifier/support.ts';
import { PASSWORD } from '../support/api.ts';
import { editGroups, freshName, group, HEALING, undeploy } from '../support/documents.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import { ensureInstalled } from '../support/servers.ts';
import { get } from './support.ts';

let refit: Refit;
beforeAll(async () => {
  await ensureInstalled('curl', ['curl']);
  refit = await startRefit({ config: { allow: { callbacks: ['127.0.0.1/32'] } } });
});
afterAll(() => refit.stop());

async function curl(
  method: string,
  path: string,
  body?: string | object,
  headers: Record<string, string> = {},
) {
  const type = typeof body === 'object' ? 'json' : 'xml';
  const { stdout } = await promisify(execFile)('curl', [
    ...['--silent', '--include', '--noproxy', '*', '--user', `admin:${PASSWORD}`, '--request', method],
    ...Object.entries({ 'Content-Type': `application/${type}`, ...headers }).flatMap(([name, value]) => [
      '--header',
      `${name}: ${value}`,
    ]),
    ...(body ? ['--data-raw', typeof body === 'string' ? body : JSON.stringify(body)] : []),
    `${refit.url}/ESCManager/v0${path}`,
  ]);
  const [head, text] = stdout.split('\r\n\r\n');
  return {
    code: Number(head.split(' ')[1]),
    transaction: /^ESC_TRANSACTION_ID: (.*)$/m.exec(head)?.[1] ?? '',
    head,
    text,
  };
}

const datamodel = (name: string, count = 1, image = 'cirros') => `
<esc_datamodel xmlns="http://www.cisco.com/esc/esc"><tenants><tenant><name>acme</name><deployments><deployment>
  <name>${name}</name>
  <vm_group>
    <name>g</name><image>${image}</image><flavor>m1.tiny</flavor><bootup_time>120</bootup_time>
    <interfaces><interface><nicid>0</nicid><network>mgmt</network></interface></interfaces>
    <scaling><min_active>${count}</min_active><max_active>2</max_active></scaling>
  </vm_group>
</deployment></deployments></tenant></tenants></esc_datamodel>`;

const leaf = (xml: string, name: string) => new RegExp(`<${name}>(.*?)</${name}>`).exec(xml)?.[1];
const summary = ({ headers, body }: Received) => `${leaf(body, 'event_type')} ${headers['esc-status-code']}`;

/** Gives a function that sends a request with a callback, and waits until all that it had to say has been said. */
async function withCallback() {
  const subscriber = await startSubscriber();
  return async (method: string, path: string, body?: string | object) => {
    const { code, transaction } = await curl(method, path, body, { Callback: subscriber.url });
    await expect
      .poll(async () => (await get(refit, '/v1/subscriptions')).text, SOON)
      .not.toContain(subscriber.url);
    const calls = subscriber.taken.splice(0);
    for (const { headers } of calls)
      expect([headers['esc-transaction-id'], headers.esc_transaction_id]).toEqual([transaction, transaction]);
    return { code, calls, said: calls.map(summary) };
  };
}

test('curl deploys, reads, updates, operates and undeploys, and is called back', async () => {
  const send = await withCallback();
  const name = freshName();
  const deployed = await send('POST', '/deployments/my.id', datamodel(name));
  expect(deployed).toMatchObject({
    code: 200,
    said: ['VM_DEPLOYED 200', 'VM_ALIVE 200', 'SERVICE_ALIVE 200'],
  });
  const [vm] = (await refit.view(name)).vms;
  const { body, headers } = deployed.calls[2];
  expect(body).toMatch(/^<deployment xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">/);
  expect(
    ['internal_deployment_id', 'service_state_machine_state', 'vm_uuid', 'ip_address'].map((one) =>
      leaf(body, one),
    ),
  ).toEqual(['my.id', 'SERVICE_ACTIVE_STATE', vm.vm_id, vm.interfaces[0].ip_address]);
  expect(headers['esc-status-message']).toBe('Service group deployment completed successfully!');

  expect(leaf(deployed.calls[0].body, 'network_uuid')).toBe(leaf(body, 'network_uuid'));

  expect(leaf((await curl('GET', '/deployments/my.id')).text, 'vm_name')).toBe(vm.name);
  expect((await curl('GET', '/deployments/')).text).toContain('<internal_deployment_id>my.id<');
  expect((await send('PUT', '/deployments/my.id', datamodel(name, 2))).said).toEqual([
    'VM_DEPLOYED 200',
    'VM_ALIVE 200',
    'SERVICE_UPDATED 200',
  ]);

  const operate = async (path: string, root: string, content: string) =>
    (
      await send(
        'POST',
        `/acme/deployments/${path}`,
        `<${root} xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">${content}</${root}>`,
      )
    ).said;
  expect(await operate('service/my.id', 'service_operation', '<operation>stop</operation>')).toContain(
    'SERVICE_STOPPED 200',
  );
  expect(await operate('service/my.id', 'service_operation', '<operation> START </operation>')).toContain(
    'SERVICE_ALIVE 200',
  );
  expect(
    await operate(`vm/${vm.name}`, 'vm_operation', '<operation>reboot</operation><force>true</force>'),
  ).toContain('VM_REBOOTED 200');
  expect((await send('POST', `/acme/deployments/recovery-vm/${vm.name}`)).said).toContain(
    'VM_RECOVERY_COMPLETE 200',
  );

  expect((await send('DELETE', '/deployments/my.id')).said.at(-1)).toBe('SERVICE_UNDEPLOYED 200');
  expect((await curl('GET', '/deployments/my.id')).code).toBe(404);
  expect((await send('POST', '/deployments/my.id', datamodel(freshName()))).code).toBe(200);
});

test('a request that ends with no event still calls back, and a failure says why in one line', async () => {
  const send = await withCallback();
  const name = freshName();
  await send('POST', `/deployments/${name}`, datamodel(name));
  expect((await send('PUT', `/deployments/${name}`, datamodel(name))).said).toEqual(['SERVICE_UPDATED 200']);
  expect(await send('PUT', `/deployments/${name}`, datamodel(name, 3))).toMatchObject({
    code: 400,
    said: ['SERVICE_UPDATED 400'],
  });
  const failed = await send('PUT', `/deployments/${name}`, datamodel(name, 1, 'missing-語'));
  expect(failed.said).toEqual(['SERVICE_UPDATED 500']);
  expect(failed.calls[0].headers['esc-status-message']).toContain(encodeURIComponent('missing-語'));
});

test("Refit's own work goes to Callback-ESC-Events, and only that", async () => {
  const [own, events] = [await startSubscriber(), await startSubscriber()];
  const name = freshName();
  const headers = { Callback: own.url, 'Callback-ESC-Events': events.url };
  const { transaction } = await curl(
    'POST',
    `/deployments/${name}`,
    editGroups(name, group('g', HEALING)),
    headers,
  );
  await refit.ended(transaction);
  await fetch(`${refit.simulator.url}/vms/${(await refit.view(name)).vms[0].vm_id}/fail`, { method: 'POST' });

  const types = ({ taken }: typeof own) => taken.map(({ body }) => JSON.parse(body).event_type);
  await expect
    .poll(() => types(events), SOON)
    .toEqual(['VM_RECOVERY_INIT', 'VM_RECOVERY_REBOOT', 'VM_RECOVERY_COMPLETE']);
  expect(types(own)).toEqual(['VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_ALIVE']);
});

test("refusals have ESC's codes", async () => {
  const name = freshName();
  const key = { 'Idempotency-Key': 'once' };
  await refit.ended((await curl('POST', '/deployments/taken', datamodel(name), key)).transaction);
  expect(await curl('POST', '/deployments/taken', datamodel(name), key)).toMatchObject({
    code: 200,
    transaction: 'once',
  });
  const cases = [
    [409, 'in use', 'POST', '/deployments/taken', datamodel(freshName())],
    [409, 'exists already', 'POST', '/deployments/free', datamodel(name)],
    [400, 'line 1', 'POST', '/deployments/free', '<a><b></a>'],
    [400, 'min_active', 'POST', '/deployments/free', datamodel(freshName(), 3)],
    [404, 'free', 'PUT', '/deployments/free', datamodel(name)],
    [400, 'belongs to', 'PUT', '/deployments/taken', datamodel(freshName())],
    [400, 'use DELETE', 'PUT', '/deployments/taken', undeploy(name)],
    [404, 'taken', 'POST', '/other/deployments/service/taken', { operation: 'stop' }],
    [
      400,
      'reboot',
      'POST',
      '/acme/deployments/service/taken',
      { service_operation: { operation: 'explode' } },
    ],
    [404, 'no VM', 'POST', '/acme/deployments/vm/none', { operation: 'stop' }],
    ...['images/i', 'flavors', 'networks/n', 'acme/subnets/s', 'acme/volumes/v'].map(
      (path) => [400, 'out of scope', 'POST', `/${path}`, '<thing/>'] as const,
    ),
  ] as const;
  for (const [code, words, method, path, body] of cases) {
    expect(await curl(method, path, body), path).toMatchObject({
      code,
      text: expect.stringContaining(words),
      head: expect.stringContaining(`ESC-Status-Code: ${code}`),
    });
  }
});

test('a callback outside the allow-list refuses the request, and is never called', async () => {
  const closed = await startRefit({ without: ['monitor'] });
  try {
    const subscriber = await startSubscriber();
    for (const header of ['Callback', 'Callback-ESC-Events']) {
      const reply = await closed.call('/ESCManager/v0/deployments/x', {
        method: 'POST',
        body: datamodel('x'),
        headers: { [header]: subscriber.url },
      });
      expect([reply.status, await reply.text()]).toEqual([400, expect.stringContaining('allow.callbacks')]);
    }
    expect([await closed.find('x'), subscriber.calls]).toEqual([undefined, []]);
  } finally {
    await closed.stop();
  }
});

test('a deployment from another API goes by its depid', async () => {
  const name = freshName();
  await refit.apply(editGroups(name, group('g')));
  const { id, tenant_id = 'acme' } = await refit.view(name);
  expect((await curl('GET', '/deployments')).text).toContain(`<internal_deployment_id>${id}<`);
  const { transaction } = await curl('POST', `/${tenant_id}/deployments/service/${id}`, {
    operation: 'stop',
  });
  expect((await refit.ended(transaction)).status).toBe('succeeded');
});

test('ids and callbacks of what is gone are swept up, and no others', async () => {
  const [aliases, subscriptions] = [new Aliases(refit.ledger.store), new Subscriptions(refit.ledger.store)];
  const { url } = await startSubscriber();
  await refit.apply(editGroups('stays', group('g')));
  const old = {
    tenant: 'acme',
    owner: 'admin',
    url,
    format: 'xml',
    created: 0,
    after: '0-0',
    internalId: 'x',
  } as const;
  for (const name of ['stays', 'went']) {
    await aliases.claim({ id: name, tenant: 'acme', name, requestId: 'forgotten', claimed: 0 });
    await subscriptions.put({ ...old, id: name, deployment: name, kind: 'esc-events' });
  }
  await subscriptions.put({
    ...old,
    id: 'orphan',
    deployment: 'stays',
    kind: 'esc-request',
    requestId: 'forgotten',
  });

  await refit.start('gateway');
  await expect
    .poll(async () => (await subscriptions.list()).filter(({ created }) => created === 0), SOON)
    .toMatchObject([{ id: 'stays' }]);
  expect([(await aliases.named('stays')).length, (await aliases.named('went')).length]).toEqual([1, 0]);
});
