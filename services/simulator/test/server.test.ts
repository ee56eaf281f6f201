import { createLog, parseConfig, readSettings, SetupError } from '@refit/runtime';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { startSimulator } from '../src/index.ts';
import { callerOf } from './support.ts';

const start = (REFIT_SIM_PORT = '0') =>
  startSimulator({
    settings: readSettings({ REFIT_SIM_PORT, REFIT_SIM_BOOT_MS: '0', REFIT_HOST: '127.0.0.2' }),
    config: parseConfig({}),
    log: createLog('silent'),
  });

let simulator: Awaited<ReturnType<typeof start>>;
let sim: ReturnType<typeof callerOf>;
beforeEach(async () => {
  simulator = await start();
  sim = callerOf(simulator.cloud);
});
afterEach(() => simulator.stop());

/** With the content type that `curl -d` sends. */
async function http(method: string, path: string, body?: object | string, status = 200) {
  const reply = await fetch(simulator.url + path, {
    method,
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
    body: typeof body === 'object' ? JSON.stringify(body) : body,
  });
  expect(reply.status).toBe(status);
  return reply.json();
}

const LOGIN = { call: 'login', site: { vim: 'vcd' }, type: 'VMWARE_VCD' };

test('starts empty, on its own address, and says when its port is taken', async () => {
  expect(simulator.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect(await http('GET', '/inventory')).toEqual({
    vms: [],
    ports: [],
    networks: [],
    subnets: [],
    volumes: [],
    placements: [],
  });
  await expect(start(new URL(simulator.url).port)).rejects.toThrow(SetupError);
});

test('fails and recovers a VM', async () => {
  const { id } = await sim.vm();
  for (const [query, afterReboot] of [
    ['', 'up'],
    ['?for=ever', 'down'],
  ]) {
    await http('POST', `/vms/${id}/fail${query}`);
    expect(await sim.state(id)).toBe('down');
    await sim.done('power', { id, action: 'reboot' });
    expect(await sim.state(id)).toBe(afterReboot);
  }
  await http('POST', `/vms/${id}/recover`);
  expect(await sim.state(id)).toBe('up');
});

test("changes things behind Refit's back", async () => {
  const ports = [
    await sim.port('mgmt'),
    await sim.port('mgmt', { nicid: 1 }),
    await sim.port('mgmt', { nicid: 2 }),
  ];
  const { id } = await sim.vm({ portIds: ports.map((port) => port.id) });
  await http('DELETE', `/ports/${ports[0].id}`);
  await http('POST', `/ports/${ports[1].id}/detach`);
  await http('POST', `/vms/${id}/move-nic`, { nicid: 2, network: 'data' });
  const foreign = await http('POST', '/ports', { network: 'mgmt' });
  expect(await http('GET', '/inventory?vim=sim')).toMatchObject({
    vms: [{ interfaces: [{ nicid: 2, network: 'data' }] }],
    ports: [{ id: ports[1].id }, { id: ports[2].id }, foreign],
  });
  await http('DELETE', `/vms/${id}`);
  expect(await sim.state(id)).toBe('gone');

  const namesake = await http('POST', '/namesakes', { kind: 'network', name: 'mgmt' });
  expect(await sim.done('find', { kind: 'network', name: 'mgmt' })).toEqual(['mgmt', namesake.id]);
  expect(await http('POST', '/timing', { releaseMs: 5 })).toEqual({
    buildMs: 0,
    bootMs: 0,
    latencyMs: 0,
    releaseMs: 5,
  });
});

test('drops the connection for a lost reply, and holds one for a hang', async () => {
  await http('POST', '/faults', { effect: 'lose_reply', count: 1 });
  await expect(http('POST', '/call', LOGIN)).rejects.toThrow('fetch failed');
  const { id } = await http('POST', '/faults', { effect: 'hang' });
  const held = http('POST', '/call', LOGIN);
  await expect.poll(() => http('GET', '/faults')).toMatchObject([{ struck: 1 }, { struck: 1 }]);
  await http('DELETE', `/faults/${id}`);
  expect(await held).toEqual({ status: 'done', result: 'SystemAdminTenantId' });
  await http('DELETE', '/faults');
  expect([await http('GET', '/faults'), await http('GET', '/calls')]).toEqual([[], { login: 2 }]);
});

test('stops while a call hangs', async () => {
  simulator.cloud.inject({ effect: 'hang' });
  const held = http('POST', '/call', LOGIN).catch(() => 'cut off');
  await expect.poll(() => simulator.cloud.calls()).toEqual({ login: 1 });
  await simulator.stop();
  expect(await held).toBe('cut off');
});

test.each([
  ['/vms/nothing/fail', undefined, 404, 'no VM nothing'],
  ['/vms/nothing/fail?for=now', undefined, 400, 'for:'],
  ['/faults', '{', 400, 'not JSON'],
  ['/faults', { effect: 'refuse', call: 'create_server' }, 400, 'create_vm'],
  ['/faults', { effect: 'delay' }, 400, 'ms:'],
  ['/ports', { network: 'mgmt', ip_address: '192.0.2' }, 400, 'ip_address:'],
  ['/timing', { bootMs: -1 }, 400, 'bootMs:'],
  ['/call', { ...LOGIN, call: 'constructor' }, 200, 'call:'],
  ['/call', { ...LOGIN, call: 'power' }, 200, 'action:'],
])('says what is wrong with %s %j', async (path, body, status, cause) => {
  expect((await http('POST', path, body, status)).message).toContain(cause);
});

test('sets quotas, holds VMs and changes images', async () => {
  const { id } = await sim.vm();
  await http('POST', `/vms/${id}/hold`);
  expect(await sim.state(id)).toBe('busy');
  await http('DELETE', `/vms/${id}/hold`);
  expect(await sim.state(id)).toBe('up');

  await http('POST', '/quota?vim=sim', { vms: 1 });
  expect(await sim.tryMake('vm', { imageId: 'cirros' })).toMatchObject({ status: 'refused' });
  expect((await http('POST', '/quota', { cores: 1 }, 400)).message).toContain('cores');

  const find = () => sim.done('find', { kind: 'image', name: 'my image' });
  await http('DELETE', '/images/my%20image');
  expect(await find()).toEqual([]);
  await http('POST', '/images/my%20image/restore');
  expect(await find()).toHaveLength(1);
  const uploaded = await http('POST', '/images/my%20image/reupload');
  expect(await find()).toEqual([uploaded.id]);
});
