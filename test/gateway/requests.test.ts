import { deploymentViewSchema, resultSchema } from '@refit/messages';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { SOON } from '../notifier/support.ts';
import { plainClient } from '../support/amqp.ts';
import { typesOf } from '../support/api.ts';
import {
  day0,
  edit,
  editGroups,
  freshName,
  group,
  kpi,
  kpis,
  rule,
  rules,
  scaling,
  undeploy,
} from '../support/documents.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import { amqpUrl } from '../support/servers.ts';
import { get, post } from './support.ts';

let refit: Refit;
beforeAll(async () => {
  refit = await startRefit({
    config: { limits: { request_bytes: 20_000 }, collectors: { Load: { probe: 'push' } } },
  });
});
afterAll(() => refit.stop());

async function deployed(...parts: object[]) {
  const name = freshName();
  await refit.apply(editGroups(name, group('g', ...parts)));
  return { name, path: `/v1/deployments/acme/${name}`, vm: (await refit.view(name)).vms[0].name };
}

describe('POST /v1/requests', () => {
  test('answers 202 at once, and the Result can be awaited where it says', async () => {
    const { code, body, headers } = await post(refit, '/v1/requests', editGroups(freshName(), group('g')));
    expect([code, resultSchema.parse(body).status, headers.get('x-request-id')]).toEqual([
      202,
      'queued',
      body.id,
    ]);
    const ended = await get(refit, `${headers.get('location')}?wait=true`);
    expect(typesOf(ended.body)).toEqual(['VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_ALIVE']);
  });

  test('a dry run waits by itself, whether an option or the body asks for it', async () => {
    const { name } = await deployed();
    const change = editGroups(name, { name: 'g', ...scaling(2) });
    for (const [query, body] of [
      ['?dry_run=true', change],
      ['', { 'test-option': 'test-only', ...change }],
    ] as const) {
      expect(await post(refit, `/v1/requests${query}`, body)).toMatchObject({
        code: 200,
        body: { status: 'planned' },
      });
    }
    expect((await refit.view(name)).vms).toHaveLength(1);
  });

  test('every refusal is a Result, which is kept and reaches the results topic', async () => {
    const client = await plainClient(amqpUrl(), refit.namespace);
    onTestFinished(() => client.close());
    const results = await client.subscribe('results', 'rejected.#');
    const good = editGroups(freshName(), group('g'));
    const cases = [
      [400, '', '<a>\n<b></c></a>', { line: 2 }],
      [400, '', '', { message: expect.stringContaining('empty') }],
      [400, 'dryrun=true', good, { message: expect.stringMatching(/"dryrun".*dry_run/) }],
      [400, 'dry_run=', good, { path: '/dry_run' }],
      [400, 'rollout=0', good, { path: '/rollout' }],
      [400, 'wait=false', good, { path: '/wait' }],
      [409, 'if_revision=7', good, { code: 'in-use' }],
      [413, '', ' '.repeat(20_001), { code: 'too-big' }],
      [
        422,
        '',
        editGroups(freshName(), group('g', scaling(3, 1))),
        { path: expect.stringContaining('scaling') },
      ],
    ] as const;
    for (const [status, query, content, problem] of cases) {
      const { code, body } = await post(refit, `/v1/requests?wait=true&${query}`, content);
      expect({ query, code, body: resultSchema.parse(body) }).toMatchObject({
        query,
        code: status,
        body: { status: 'rejected', problems: [problem] },
      });
      expect((await get(refit, `/v1/requests/${body.id}`)).body).toEqual(body);
    }
    await expect.poll(() => results.length, SOON).toBe(cases.length);
  });

  test('a body is read whatever its content type', async () => {
    for (const type of [
      'application/x-www-form-urlencoded',
      'application/json',
      'xml',
      '',
      `text/${'x'.repeat(300)}`,
    ]) {
      const { body } = await post(refit, '/v1/requests?dry_run=true', editGroups(freshName(), group('g')), {
        'content-type': type,
      });
      expect([type, body.status]).toEqual([type, 'planned']);
    }
  });

  test('a key runs its request once, and serves no other', async () => {
    const name = freshName();
    const key = { 'idempotency-key': 'a key/with.all%sorts' };
    const send = (query: string, content = editGroups(name, group('g'))) =>
      post(refit, `/v1/requests?wait=true${query}`, content, key);
    const answers = [...(await Promise.all([send(''), send('')])), await send('')];
    expect(answers.map(({ body }) => [body.id, body.events.length])).toEqual(
      Array(3).fill([key['idempotency-key'], 3]),
    );
    expect((await get(refit, answers[0].headers.get('location') ?? '')).code).toBe(200);

    for (const other of [await send('&rollout=1'), await send('', undeploy(name))]) {
      expect(other).toMatchObject({ code: 409, body: { status: 'rejected', events: [] } });
    }
    for (const bad of ['auto-1', 'k'.repeat(256), 'é']) {
      expect((await post(refit, '/v1/requests', undeploy(name), { 'idempotency-key': bad })).code).toBe(400);
    }
    expect(await refit.events(name)).toHaveLength(3);
  });
});

test("cancel gives the cancelled request's Result, and retry takes it up", async () => {
  const { name } = await deployed();
  const { id } = await refit.submit(editGroups(name, group('slow', { image: 'noboot' })));
  await expect.poll(async () => typesOf(await refit.events(name, 3)), SOON).toContain('VM_DEPLOYED');
  for (const _ of ['cancel', 'cancel again']) {
    expect(await post(refit, `/v1/requests/${id}/cancel?wait=true`)).toMatchObject({
      code: 200,
      body: { id, status: 'cancelled' },
    });
  }
  const retried = await post(refit, `/v1/requests/${id}/retry`);
  expect(retried.code).toBe(202);
  await expect.poll(async () => (await refit.view(name)).running, SOON).toBe(retried.body.id);
  await refit.apply(undeploy(name));
  for (const verb of ['cancel', 'retry'])
    expect((await post(refit, `/v1/requests/none/${verb}`)).code).toBe(404);
});

test.each(['a/b', 'a.b%2F 100%', 'é?#;:*', '__proto__', '語'.repeat(256)])(
  'a deployment can be read and acted on under the name %s',
  async (name) => {
    await refit.apply(edit(name, { vm_group: group('g') }, name));
    const view = deploymentViewSchema.parse(await refit.view(name, name));
    expect([view.tenant, view.config.name]).toEqual([name, name]);
    const path = [
      '/v1/deployments',
      ...[name, name, 'vms', view.vms[0].name].map(encodeURIComponent),
      'actions',
    ].join('/');
    expect((await post(refit, `${path}?wait=true`, { action: 'reboot', force: true })).body.status).toBe(
      'succeeded',
    );
    expect((await get(refit, '/v1/deployments')).body.deployments).toContainEqual(
      expect.objectContaining({ tenant: name, name }),
    );
  },
);

test('the configuration as XML can be sent back, and changes nothing', async () => {
  const { path } = await deployed(day0('cfg', 'a <b> &amp;\n'));
  const { text, headers } = await get(refit, path, { accept: 'application/json;q=0.5, application/xml' });
  expect(headers.get('content-type')).toContain('application/xml');
  expect(await refit.apply(text)).toMatchObject({ changes: [], events: [] });
});

test('revisions can be listed, read, compared and reverted to', async () => {
  const { name, path } = await deployed(day0('cfg', 'first secret'));
  await refit.apply(editGroups(name, { name: 'g', image: 'newer', ...day0('cfg', 'second secret') }));

  const listed = await get(refit, `${path}/revisions`);
  expect(listed.body.revisions).toMatchObject([{ revision: 2, user: 'admin' }, { revision: 1 }]);
  expect((await get(refit, `${path}/revisions/1`)).body.config.vm_group[0].image).toBe('cirros');
  const compared = await get(refit, `${path}/diff`);
  expect(compared.body.changes).toContainEqual({
    op: 'update',
    path: `/esc_datamodel/tenants/tenant[name='acme']/deployments/deployment[name='${name}']/vm_group[name='g']/image`,
    old: 'cirros',
    new: 'newer',
  });
  expect(listed.text + compared.text).not.toContain('secret');
  expect((await get(refit, `${path}/diff?from=0&to=1`)).body.changes).toMatchObject([{ op: 'add' }]);
  const wrong = [
    `${path}/revisions/9`,
    `${path}/revisions/x`,
    `${path}x/revisions`,
    `${path}x/diff`,
    `${path}%zz`,
  ];
  expect(await Promise.all(wrong.map(async (one) => (await get(refit, one)).code))).toEqual([
    404, 400, 404, 404, 400,
  ]);

  expect((await post(refit, `${path}/revert?wait=true`, { revision: 1 })).body.revision).toBe(3);
  expect((await get(refit, `${path}/diff?from=1&to=3`)).body.changes).toEqual([]);
});

test('actions and drift give Results', async () => {
  const [{ path }, other] = [await deployed(), await deployed()];
  expect((await post(refit, `${path}/drift?wait=true`)).body).toMatchObject({
    status: 'succeeded',
    drift: [],
  });
  expect(typesOf((await post(refit, `${path}/actions?wait=true`, { action: 'Stop' })).body)).toContain(
    'SERVICE_STOPPED',
  );
  expect(await post(refit, `${path}/actions`, { action: 'explode' })).toMatchObject({
    code: 400,
    body: { status: 'rejected', problems: [{ message: expect.stringContaining('REBOOT') }] },
  });
  expect((await post(refit, `${path}/vms/${other.vm}/actions`, { action: 'stop' })).code).toBe(404);
});

test('a pushed value reaches the monitor', async () => {
  const { name, path, vm } = await deployed(
    scaling(1, 2),
    kpis(kpi('BUSY', 'Load', { metric_value: '80' })),
    rules(rule('BUSY', 'TRUE servicescaleup.sh')),
  );
  const push = async (content: object) => (await post(refit, `${path}/vms/${vm}/metrics`, content)).code;
  expect([
    await push({ kpi: 'OTHER', value: 1 }),
    await push({ kpi: 'BUSY', value: 'x'.repeat(257) }),
  ]).toEqual([404, 400]);
  expect(await push({ kpi: 'BUSY', value: 93 })).toBe(204);
  await expect.poll(async () => typesOf(await refit.events(name)), SOON).toContain('VM_SCALE_OUT_COMPLETE');
});
