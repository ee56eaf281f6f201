import { describe, expect, it } from 'vitest';
import { connect, NO_SERVER, serverReply, site, startStub, vmBuild } from './stub.ts';

const TASK = 'OS-EXT-STS:task_state';
const POWER = 'OS-EXT-STS:power_state';
const idsUpTo = (count: number) => Array.from({ length: count }, (_, n) => `s${n}`);

describe('power states', () => {
  it.each([
    [{}, 'up'],
    [{ host_status: 'MAINTENANCE' }, 'up'],
    [{ status: 'SHUTOFF' }, 'down'],
    [{ status: 'ERROR' }, 'down'],
    [{ [POWER]: 6 }, 'down'],
    [{ [POWER]: 0 }, 'unknown'],
    [{ [TASK]: 'powering-off' }, 'unknown'],
    [{ host_status: 'DOWN' }, 'unknown'],
    [{ status: 'SHUTOFF', host_status: 'UNKNOWN' }, 'unknown'],
    [{ status: 'BUILD' }, 'unknown'],
    [{ status: 'MIGRATING', [TASK]: 'migrating' }, 'busy'],
    [{ status: 'VERIFY_RESIZE' }, 'busy'],
    [{ status: 'RESCUE' }, 'busy'],
    [{ [TASK]: 'shelving_image_uploading' }, 'busy'],
    [{ status: 'SHELVED_OFFLOADED', host_status: '' }, 'busy'],
    [{ status: 'MIGRATING', [TASK]: 'migrating', host_status: 'DOWN' }, 'unknown'],
    [{ status: 'REBUILD', [TASK]: 'rebuilding', host_status: 'DOWN' }, 'busy'],
    [{ status: 'SOFT_DELETED' }, 'gone'],
  ])('reads %o as %s', async (fields, state) => {
    const stub = await startStub({
      'GET /v2.1/servers/a': () => [200, { server: serverReply('a', fields) }],
    });
    expect(await connect(stub.env).driver.powerStates(site, ['a'])).toEqual({ a: state });
  });

  it('reads 3,000 in one listing, and only a few by themselves', async () => {
    const ids = idsUpTo(3000);
    const stub = await startStub({
      'GET /v2.1/servers/detail': () => [200, { servers: ids.map((id) => serverReply(id)) }],
      'GET /v2.1/servers/*': ({ route }) => [200, { server: serverReply(route.split('/')[3]) }],
    });
    const { driver } = connect(stub.env);
    expect(Object.values(await driver.powerStates(site, ids))).toEqual(ids.map(() => 'up'));
    expect(await driver.powerStates(site, ['s1', 's2'])).toEqual({ s1: 'up', s2: 'up' });
    const routes = stub.requests.slice(1).map(({ route }) => route.split('/')[3]);
    expect(routes.sort()).toEqual(['detail', 's1', 's2']);
  });

  it('says gone only on Nova’s own word', async () => {
    const stub = await startStub({
      'GET /v2.1/servers/detail': () => [200, { servers: [] }],
      'GET /v2.1/servers/deleted': () => NO_SERVER,
      'GET /v2.1/servers/untagged': () => [200, { server: serverReply('untagged') }],
      'GET /v2.1/servers/cellDown': () => [500, { computeFault: { message: 'No database' } }],
      'GET /v2.1/servers/misrouted': () => [404, '<h1>Not Found</h1>'],
    });
    const states = { deleted: 'gone', untagged: 'up', cellDown: 'unknown', misrouted: 'unknown' };
    expect(await connect(stub.env).driver.powerStates(site, Object.keys(states))).toEqual(states);
  });

  it('spreads the confirming of a great loss over several calls', async () => {
    const stub = await startStub({
      'GET /v2.1/servers/detail': () => [200, { servers: [] }],
      'GET /v2.1/servers/*': () => NO_SERVER,
    });
    const { driver } = connect(stub.env);
    const gone = async () =>
      Object.values(await driver.powerStates(site, idsUpTo(150))).filter((state) => state === 'gone').length;
    expect([await gone(), await gone()]).toEqual([100, 150]);
  });

  it('fails when Nova does', async () => {
    const stub = await startStub({ 'GET /v2.1/servers/*': () => [503, 'Down'] });
    const { driver } = connect(stub.env);
    for (const ids of [['a'], ['a', 'b']])
      await expect(driver.powerStates(site, ids)).rejects.toMatchObject({ transient: true });
  });
});

/** A server that shows each of these states once, and then keeps the last. */
async function serverGoingThrough(states: (object | undefined)[]) {
  const metadata = { refit_owner: '', refit_mark: 'm' };
  const stub = await startStub({
    'GET /v2.1/servers': () => [200, { servers: [] }],
    'GET /v2.1/servers/a/metadata': () => [200, { metadata }],
    'GET /v2.1/servers/a': () => {
      const state = states.length > 1 ? states.shift() : states[0];
      return state ? [200, { server: serverReply('a', { metadata, ...state }) }] : NO_SERVER;
    },
    'POST /v2.1/servers/a/action': () => [202],
    'DELETE /v2.1/servers/a': () => [204],
  });
  const { driver, job } = connect(stub.env);
  metadata.refit_owner = job.owner;
  const actions = () => stub.seen('POST /v2.1/servers/a/action').map(({ body }) => body);
  return { driver, job, actions, vm: { mark: 'm', name: 'a', id: 'a' } };
}

describe('actions', () => {
  it('joins a hard reboot that is under way', async () => {
    const { driver, job, vm, actions } = await serverGoingThrough([
      { status: 'SHUTOFF', [TASK]: 'reboot_started_hard' },
      {},
    ]);
    await driver.power(job, vm, 'reboot');
    expect(actions()).toEqual([]);
  });

  it('lets a stop finish before it starts the server, although the status says ACTIVE', async () => {
    const { driver, job, vm, actions } = await serverGoingThrough([
      { [TASK]: 'powering-off' },
      { status: 'SHUTOFF' },
      {},
    ]);
    await driver.power(job, vm, 'start');
    expect(actions()).toEqual([{ 'os-start': null }]);
  });

  it('gives the fault of a reboot that failed', async () => {
    const { driver, job, vm } = await serverGoingThrough([
      {},
      { status: 'ERROR', fault: { message: 'No disk.' } },
    ]);
    await expect(driver.power(job, vm, 'reboot')).rejects.toMatchObject({
      message: 'The server a did not reboot. It is ERROR: No disk.',
      transient: false,
    });
  });

  it.each([{ status: 'VERIFY_RESIZE' }, { status: 'SHELVED' }, { status: 'MIGRATING', [TASK]: 'migrating' }])(
    'neither reboots nor agrees to replace a server that is %o',
    async (state) => {
      const { driver, job, vm, actions } = await serverGoingThrough([state]);
      const refusal = { transient: false, message: expect.stringContaining('someone is working on it') };
      await expect(driver.power(job, vm, 'reboot')).rejects.toMatchObject(refusal);
      await expect(driver.checkVm(job, vmBuild(), vm)).rejects.toMatchObject(refusal);
      expect(actions()).toEqual([]);
    },
  );

  it('finishes a deletion that the cloud defers', async () => {
    const { driver, job, vm, actions } = await serverGoingThrough([{ status: 'SOFT_DELETED' }, undefined]);
    await driver.remove(job, 'vm', vm);
    expect(actions()).toEqual([{ forceDelete: null }]);
  });
});
