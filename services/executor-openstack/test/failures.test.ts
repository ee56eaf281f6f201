import { parseConfig } from '@refit/runtime';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { renderDay0 } from '../../../packages/executor/src/day0/index.ts';
import { action, startCloud, TASK } from './cloud.ts';
import { type Request, vmBuild } from './stub.ts';

const permanent = (text: string | RegExp) => ({ transient: false, message: expect.stringMatching(text) });
const host = { config: parseConfig({}) };
const DETACH = 'DELETE /v2.1/servers/a/os-interface/p';
const ACT = 'POST /v2.1/servers/a/action';
const BOOT = 'POST /v2.1/servers';

describe('a failure that Nova meets after it has accepted', () => {
  const refusal = { result: 'Error', details: 'Device detach failed for tap0.' };

  it('ends a detach, with its reason, although an earlier one failed too', async () => {
    const cloud = await startCloud({
      [DETACH]: () => {
        cloud.actions.unshift({ ...action('detach_interface', [refusal]), request_id: 'req-new' });
        return [202];
      },
    });
    cloud.actions.push(action('detach_interface', [refusal], 30));
    const detach = cloud.driver.detachPort(cloud.job, cloud.addServer(), cloud.addPort({ device_id: 'a' }));
    await expect(detach).rejects.toMatchObject(
      permanent(/req-new failed: Device detach failed for tap0\. A guest/),
    );
    expect(cloud.stub.seen(DETACH)).toHaveLength(1);
  });

  it.each([
    ['fails', refusal, 0],
    ['was of another port', { result: 'Success' }, 1],
  ])('waits for a detach under way, which %s', async (_, end, sent) => {
    const cloud = await startCloud({
      [DETACH]: () => {
        cloud.ports[0].device_id = '';
        return [202];
      },
    });
    cloud.actions.push(action('detach_interface', [{ result: null }], 100));
    const detach = cloud.driver.detachPort(cloud.job, cloud.addServer(), cloud.addPort({ device_id: 'a' }));
    const ended = detach.then(
      () => 'detached',
      () => 'failed',
    );
    await expect
      .poll(() => cloud.stub.seen('GET /v2.1/servers/a/os-instance-actions').length)
      .toBeGreaterThan(1);
    expect(cloud.stub.seen(DETACH)).toEqual([]);
    cloud.actions[0].events = [end];
    expect([await ended, cloud.stub.seen(DETACH).length]).toEqual([sent ? 'detached' : 'failed', sent]);
  });

  it('ends a deletion, with the fault', async () => {
    const cloud = await startCloud({ 'DELETE /v2.1/servers/*': () => [204] });
    const vm = cloud.addServer({ status: 'ERROR', fault: { message: 'Device or resource busy.' } });
    cloud.actions.push(action('delete', [{ result: 'Error' }]));
    await expect(cloud.driver.remove(cloud.job, 'vm', vm)).rejects.toMatchObject(
      permanent('could not delete the server a .*: Device or resource busy'),
    );
  });

  it('ends a stop that leaves the server running, on a cloud too old to give details', async () => {
    const cloud = await startCloud({
      [ACT]: () => [202],
      'GET /v2.1/servers/*/os-instance-actions/*': ({ headers }) =>
        headers['openstack-api-version'] === 'compute 2.56'
          ? [200, { instanceAction: cloud.actions[0] }]
          : [406, { computeFault: { message: 'Version 2.84 is not supported by the API.' } }],
    });
    cloud.actions.push(action('stop', [{ result: 'Error' }]));
    await expect(cloud.driver.power(cloud.job, cloud.addServer(), 'stop')).rejects.toMatchObject(
      permanent("did not stop. It is ACTIVE: Nova's request req-stop failed"),
    );
  });
});

describe('a dead host', () => {
  it.each(['reboot', 'stop'] as const)('is not sent a %s', async (verb) => {
    const { driver, job, addServer, stub } = await startCloud();
    await expect(driver.power(job, addServer({ host_status: 'DOWN' }), verb)).rejects.toMatchObject(
      permanent('its host is down'),
    );
    expect(stub.seen(ACT)).toEqual([]);
  });

  it("shows to a member as a reboot that is not taken up, by the cloud's clock", async () => {
    const { driver, job, addServer, actions, stub } = await startCloud();
    stub.skewMs = 3_600_000;
    actions.push(action('reboot', [], 61 - 3600));
    const vm = addServer({ status: 'HARD_REBOOT', [TASK]: 'rebooting_hard' });
    await expect(driver.power(job, vm, 'reboot')).rejects.toMatchObject(
      permanent('has not taken up .* may be down'),
    );
  });
});

describe('an unclear answer to a boot', () => {
  /** Each of the driver's looks for the server takes ten seconds. */
  async function slowCloud(
    onBoot: (request: Request) => unknown,
    onLook: (seconds: number) => unknown = () => {},
  ) {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    let seconds = 0;
    const cloud = await startCloud({
      [BOOT]: (request) => onBoot(request) ?? [504, '<h1>Gateway Time-out</h1>'],
      'GET /v2.1/servers/detail': () => {
        vi.advanceTimersByTime(10_000);
        seconds += 10;
        onLook(seconds);
        return [200, { servers: cloud.servers }];
      },
    });
    return cloud;
  }

  it('is not sent again while the server may still appear', async () => {
    const cloud = await slowCloud(
      () => undefined,
      (seconds) => seconds === 40 && cloud.build(cloud.stub.seen(BOOT)[0]),
    );
    const { id } = await cloud.driver.ensureVm(cloud.job, vmBuild());
    expect([cloud.stub.seen(BOOT).length, cloud.servers.map((server) => server.id)]).toEqual([1, [id]]);
  });

  it('is sent again if it does not, but not for ever', async () => {
    const cloud = await slowCloud(() => undefined);
    await expect(cloud.driver.ensureVm(cloud.job, vmBuild())).rejects.toMatchObject(
      permanent('HTTP 504.*That happened 3 times'),
    );
    expect(cloud.stub.seen(BOOT)).toHaveLength(3);
  });

  it('builds again, once, if two servers made each other fail', async () => {
    const failed = { status: 'ERROR', fault: { message: 'Failed to allocate the network(s).' } };
    const cloud = await startCloud({
      [BOOT]: (request) => cloud.build(request, { ...failed, fault: { message: 'No valid host.' } }),
    });
    for (const id of ['a', 'b']) cloud.addServer({ id, ...failed });
    await expect(cloud.driver.ensureVm(cloud.job, vmBuild({ mark: 'm' }))).rejects.toMatchObject(
      permanent('No valid host'),
    );
    expect([cloud.stub.seen(BOOT).length, cloud.servers.length]).toEqual([1, 1]);
  });
});

describe('a port that gets its addresses as it is bound', () => {
  async function routed(text: string, type?: 'passthru') {
    const cloud = await startCloud({
      [BOOT]: (request) => {
        const fixed_ips = [{ subnet_id: 'v4', ip_address: '192.0.2.7' }];
        Object.assign(cloud.ports[0], { fixed_ips, mac_address: '02:00:00:00:00:02' });
        return cloud.build(request);
      },
    });
    const spec = { ...cloud.addPort(), type };
    const port = await cloud.driver.ensurePort(cloud.job, spec);
    const day0With = (ports) =>
      renderDay0(host, { nics: [spec], day0: [{ dst: 'day0', data: text }] }, ports, { simulated: false });
    const vm = vmBuild({ nics: [{ spec, port }], day0: await day0With([port]), day0With });
    return { ...cloud, booted: cloud.driver.ensureVm(cloud.job, vm) };
  }

  it('is read again after the boot', async () => {
    const { booted } = await routed(
      '$NICID_0_MAC_ADDRESS $NICID_1_IP_ADDRESS \\$NICID_0_IP_ADDRESS $!NICID_0_GATEWAY',
    );
    expect((await booted).nics).toMatchObject([
      { ip_address: '192.0.2.7', netmask: '255.255.255.0', mac_address: '02:00:00:00:00:02' },
    ]);
  });

  it.each([
    [
      'ip address $NICID_0_IP_ADDRESS',
      undefined,
      /NICID_0_IP_ADDRESS, which has no value.*Give the interface an ip_address/,
    ],
    ['mac $NICID_0_MAC_ADDRESS', 'passthru', /NICID_0_MAC_ADDRESS, which has no value: a passthru/],
  ] as const)('stops a boot whose day-0 text says "%s"', async (text, type, message) => {
    const { booted, stub } = await routed(text, type);
    await expect(booted).rejects.toMatchObject(permanent(message));
    expect(stub.seen(BOOT)).toEqual([]);
  });
});

it.each([
  [403, 'PolicyNotAuthorized', 1],
  [404, 'SubnetNotFound', 0],
])(
  "objects to a fixed address on another project's network only if the policy does (%i)",
  async (status, type, count) => {
    const network = {
      id: 'lan',
      name: 'lan',
      description: '',
      project_id: 'other',
      shared: true,
      subnets: ['v4'],
    };
    const { driver, job, addPort } = await startCloud({
      'GET /v2.0/networks': () => [200, { networks: [network] }],
      'POST /v2.0/ports': () => [status, { NeutronError: { type, message: type } }],
    });
    const ports = [{ group: 'a', nic: { ...addPort(), ip_address: '192.0.2.9' }, adds: 0, inPlace: false }];
    expect(
      await driver.checkPlan(job, { vms: [], ports, networks: 0, subnets: 0, placements: 0 }),
    ).toHaveLength(count);
  },
);

it('does not count the name of a variable towards the size of day-0 text', async () => {
  const { driver, job, addPort } = await startCloud({
    'GET /v2/images/*': () => [200, { id: 'image', name: 'image', status: 'active' }],
    'GET /v2.1/flavors/*': () => [200, { flavor: { id: '1', name: 'tiny', vcpus: 1, ram: 1, disk: 1 } }],
  });
  const [spec, port] = [addPort(), { nicid: 0, port_id: '', network: 'lan', subnet: '' }];
  const objectionsTo = async (bytes: number) => {
    const day0 = [{ dst: '--user-data', data: `${' '.repeat(bytes)}$NICID_0_IP_ADDRESS` }];
    const day0With = (ports) => renderDay0(host, { nics: [spec], day0 }, ports, { simulated: false });
    const vm = vmBuild({ nics: [{ spec, port }], day0: await day0With([port]), day0With });
    const vms = [{ group: 'a', vm, adds: 0, replaces: [] }];
    return driver.checkPlan(job, { vms, ports: [], networks: 0, subnets: 0, placements: 0 });
  };
  expect(await objectionsTo(49_142)).toEqual([]);
  expect(await objectionsTo(49_143)).toMatchObject([
    { element: 'config_data', reason: expect.stringContaining('49150 bytes') },
  ]);
});
