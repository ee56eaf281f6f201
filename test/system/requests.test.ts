import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import { typesOf } from '../support/api.ts';
import { edit, editGroups, freshName, group, scaling, TENANT } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { startRefit } from '../support/refit.ts';
import { sharedRefit } from '../support/scene.ts';
import { amqpUrl } from '../support/servers.ts';

const scene = sharedRefit({ config: { limits: { queued_requests: 30 } } });
let client: Awaited<ReturnType<typeof plainClient>>;

beforeAll(async () => {
  await Promise.all([scene.refit.start('planner'), scene.refit.start('planner')]);
  client = await plainClient(amqpUrl(), scene.refit.namespace);
});
afterAll(() => client.close());

const waiting = async () => {
  const dep = await scene.deploy({ vm_group: group('a') });
  const { id } = await dep.submit({ vm_group: group('slow', { image: 'noboot' }) });
  await eventually(async () => (await dep.view()).vms[1]?.state, 'VM_INERT_STATE');
  return { dep, id };
};

describe.concurrent('the request queue, with three planners', () => {
  test("runs a deployment's requests in the order in which it got them", async () => {
    const name = freshName();
    const sizes = [2, 5, 1, 4, 3, 6, 2, 1];
    const results = await Promise.all(
      sizes.map((size) => client.request(editGroups(name, group('a', scaling(size))))),
    );
    expect(results.map(({ status, revision }) => [status, revision])).toEqual(
      sizes.map((_, at) => ['succeeded', at + 1]),
    );
    const events = results.flatMap((result) => result.events);
    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, at) => at + 1));
    expect((await scene.refit.view(name)).vms).toHaveLength(1);
  });

  test('answers a repeat with the same Result, and rejects another request under that id', async () => {
    const name = freshName();
    const send = (size: number) =>
      client.request(editGroups(name, group('a', scaling(size))), { messageId: `${name}-once` });
    const [first, meanwhile] = await Promise.all([send(1), send(1)]);
    expect([meanwhile, await send(1)]).toEqual([first, first]);
    expect(await send(2)).toMatchObject({ status: 'rejected', problems: [{ code: 'data-exists' }] });
    expect((await scene.refit.view(name)).revision).toBe(1);
  });

  test('takes options from headers, as text or as values, and refuses a wrong one', async () => {
    const body = editGroups(freshName(), group('a'));
    const statuses = await Promise.all(
      [{ dry_run: true }, { dry_run: 'true', if_revision: '0' }, { if_revision: 7 }, { rollout: 'many' }].map(
        async (headers) => (await client.request(body, { headers })).status,
      ),
    );
    expect(statuses).toEqual(['planned', 'planned', 'rejected', 'rejected']);
  });

  test('runs each deployment of one edit by itself', async () => {
    const [good, bad] = [freshName(), freshName()];
    const deployment = [
      { name: good, vm_group: group('a') },
      { name: bad, vm_group: group('a', { image: 'missing' }) },
    ];
    const result = await client.request({
      esc_datamodel: { tenants: { tenant: { name: TENANT, deployments: { deployment } } } },
    });
    expect(result).toMatchObject({
      status: 'failed',
      deployments: [
        { name: good, status: 'succeeded' },
        { name: bad, status: 'failed' },
      ],
    });
    expect([(await scene.refit.find(good))?.state, await scene.refit.find(bad)]).toEqual([
      'SERVICE_ACTIVE_STATE',
      undefined,
    ]);
  });

  test("keeps users' names as text in routing keys and in the store", async () => {
    const [tenant, name] = ['a.b*#%', '__proto__ <é>/:'];
    const heard = await client.subscribe('events', 'SERVICE_ALIVE.SUCCESS.a%2Eb%2A%23%25.*');
    await scene.refit.apply(edit(name, { vm_group: group('constructor') }, tenant));
    await eventually(() => heard.map(({ key }) => key), [`SERVICE_ALIVE.SUCCESS.a%2Eb%2A%23%25.${name}`]);
    expect(await scene.refit.view(name, tenant)).toMatchObject({
      tenant,
      name,
      vms: [{ vm_group: 'constructor' }],
    });
  });

  test('rejects a request that cannot start in time, which then never runs', async () => {
    const { dep, id } = await waiting();
    const late = await dep.send({ vm_group: group('late') }, { start_by: Date.now() + 300 });
    expect(late).toMatchObject({ status: 'rejected', problems: [{ code: 'in-use' }] });
    await scene.refit.send({ cancel: { requestId: id } });
    await scene.refit.ended(id);
    expect((await dep.view()).config.vm_group).toHaveLength(2);
  });

  test('bounds what waits for a deployment, and an undeploy cancels it all', async () => {
    const { dep, id } = await waiting();
    const queued = Array.from({ length: 31 }, (_, at) =>
      client.request(editGroups(dep.name, { name: 'a', bootup_time: at })),
    );
    expect(await queued[30]).toMatchObject({ status: 'rejected', problems: [{ code: 'resource-denied' }] });
    expect(typesOf(await dep.undeploy())).toEqual(['VM_UNDEPLOYED', 'VM_UNDEPLOYED', 'SERVICE_UNDEPLOYED']);
    const cancelled = await scene.refit.ended(id);
    expect([cancelled.status, ...typesOf(cancelled)]).toEqual([
      'cancelled',
      'VM_DEPLOYED',
      'SERVICE_UPDATED FAILURE',
    ]);
    expect(new Set((await Promise.all(queued.slice(0, 30))).map(({ status }) => status))).toEqual(
      new Set(['cancelled']),
    );
  });
});

test("with users configured, a sender is the user that the broker's verified user-id stands for", async () => {
  const users = [
    {
      name: 'carol',
      role: 'operator' as const,
      tenants: [TENANT],
      projects: ['sim'],
      amqp_user: 'carol-app',
    },
  ];
  const refit = await startRefit({ config: { users }, without: ['planner'] });
  const own = await plainClient(amqpUrl(), refit.namespace);
  // The broker has one account, so the planner is told that its own is another, and that this one is carol's.
  const account = refit.bus.account;
  Object.assign(refit.host.config.users[0] ?? {}, { amqp_user: account });
  Object.assign(refit.bus, { account: 'refit-itself' });
  await refit.start('planner');
  try {
    const send = async (body: object, userId?: string) => {
      const { status, user, problems } = await own.request(body, {
        userId,
        headers: { 'x-refit-user': 'admin' },
      });
      return [status, user, problems[0]?.code];
    };
    const body = editGroups('dep', group('a'));
    expect(await send(body)).toEqual(['rejected', '', 'access-denied']);
    expect(await send(edit('dep', { vm_group: group('a') }, 'other'), account)).toEqual([
      'rejected',
      'carol',
      'access-denied',
    ]);
    expect(
      await send(editGroups('dep', group('a', { locator: { vim_project: 'theirs' } })), account),
    ).toEqual(['rejected', 'carol', 'access-denied']);
    expect(await send(body, account)).toEqual(['succeeded', 'carol', undefined]);
  } finally {
    await own.close();
    await refit.stop();
  }
});
