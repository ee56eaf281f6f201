import { connect as connectClient, type Event } from '@refit/client';
import { USER_HEADER } from '@refit/messages';
import { expect, onTestFinished, test } from 'vitest';
import { openStream, post, userWith } from '../gateway/support.ts';
import { connect } from '../netconf/client.ts';
import { emit } from '../notifier/support.ts';
import { plainClient } from '../support/amqp.ts';
import { edit, group, network, networks, nic, nics, TENANT, undeploy } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { sharedRefit } from '../support/scene.ts';
import { amqpUrl } from '../support/servers.ts';

const reader = userWith('reader', { role: 'reader', tenants: [TENANT], reply_prefix: 'mine.' });
const scene = sharedRefit({
  config: { users: [reader.entry], limits: { deployments_per_request: 3, sessions: 3 } },
});

async function plain() {
  const client = await plainClient(amqpUrl(), scene.refit.namespace);
  onTestFinished(() => client.close());
  return client;
}
/** As the gateway sends it. The run's broker has only the one account. */
const fromReader = () => ({ userId: scene.refit.bus.account, headers: { [USER_HEADER]: 'reader' } });

test('a request may name only so many deployments, by HTTP and by AMQP', async () => {
  const naming = (count: number) => {
    const deployment = Array.from({ length: count }, (_, at) => ({ name: `d${at}`, '@operation': 'remove' }));
    return { esc_datamodel: { tenants: { tenant: { name: TENANT, deployments: { deployment } } } } };
  };
  const problems = [
    { code: 'too-big', message: expect.stringMatching(/4 deployments.*deployments_per_request/) },
  ];
  expect(await post(scene.refit, '/v1/requests', naming(4))).toMatchObject({ code: 422, body: { problems } });
  expect(await (await plain()).request(naming(4), fromReader())).toMatchObject({ problems });
  expect((await scene.refit.apply(naming(3))).deployments).toHaveLength(3);
});

test("a reply goes only to a queue under the user's prefix, or to one that the broker named", async () => {
  const client = await plain();
  const results = await client.subscribe('results');
  const [own, foreign] = ['mine', 'theirs'].map((owner) => `${owner}.${scene.refit.namespace}`);
  for (const queue of [own, foreign]) await client.channel.assertQueue(queue, { exclusive: true });
  client.publish('{}', { ...fromReader(), replyTo: foreign });
  client.publish('{}', { replyTo: foreign });
  client.publish('{}', { ...fromReader(), replyTo: own });
  await client.request('{}', fromReader());

  const counts = () =>
    Promise.all([own, foreign].map(async (name) => (await client.channel.checkQueue(name)).messageCount));
  await eventually(counts, [1, 0]);
  await eventually(() => results[0]?.text, expect.stringContaining('begins with \\"mine.\\"'));
});

test("the client drops a reply that was sent to its subscriber's queue, and goes on", async () => {
  const { namespace, ledger, bus } = scene.refit;
  const [queue, heard, errors] = [`${namespace}.subscriber`, [] as Event[], [] as unknown[]];
  const client = await connectClient(amqpUrl(), { namespace, onError: (error) => errors.push(error) });
  onTestFinished(() => client.close());
  await client.subscribe({ queue, tenant: 'quiet' }, (event) => void heard.push(event));
  (await plain()).publish('{}', { userId: bus.account, replyTo: queue });
  await eventually(() => String(errors), expect.stringContaining('was dropped'));
  await emit(ledger, 'quiet', 'd', [1]);
  await eventually(() => heard.map(({ seq }) => seq), [1]);
});

test('a user who holds every stream gives up the newest to one who has none, and no more', async () => {
  const greedy = reader.at(scene.refit.url);
  const held = [await openStream(greedy), await openStream(greedy), await openStream(greedy)];
  expect((await openStream(scene.refit)).code).toBe(200);
  expect(await held[2].ended).toBe('cut');
  expect([(await openStream(greedy)).code, (await openStream(scene.refit)).code]).toEqual([503, 503]);
});

test('the same goes for NETCONF sessions', async () => {
  const greedy = () => connect(scene.refit.netconfPort, { username: 'reader', password: reader.token });
  const held = [await greedy(), await greedy(), await greedy()];
  expect(await (await connect(scene.refit.netconfPort)).outcome('<get/>')).toBe('data');
  expect(await held[2].closed).toContain('a user who had fewer');
  await expect(greedy()).rejects.toThrow('subsystem');
});

test("another tenant's ephemeral network cannot be used, by its id or by its name", async () => {
  const { refit } = scene;
  const owner = await scene.deploy({ ...networks(network('inside', '192.0.2')), vm_group: group('a') });
  const [{ id = '' }] = (await owner.view()).networks;
  const using = (name: string, tenant: string) =>
    edit('user', { vm_group: group('a', nics(nic(0, name))) }, tenant);
  for (const name of [id, owner.vim().networks[0].name]) {
    expect(await refit.send(using(name, 'other'))).toMatchObject({
      status: 'rejected',
      problems: [
        { path: expect.stringMatching(/network$/), message: expect.stringContaining('another tenant') },
      ],
    });
  }
  await refit.apply(using(id, TENANT));
  await refit.apply(undeploy('user'));
  await owner.undeploy();
  expect(await refit.ledger.networkOwners.ofOtherTenants('other', [id])).toEqual(new Set());
});
