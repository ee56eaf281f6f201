import { randomUUID } from 'node:crypto';
import { Interruption } from '@refit/executor';
import { expect, it } from 'vitest';
import { startCloud } from './cloud.ts';
import type { Reply } from './stub.ts';

const CREATE = 'POST /v2.0/ports';
const SUBNET = {
  id: 'v4',
  name: 'v4',
  description: '',
  project_id: 'id-of-home',
  network_id: 'lan',
  cidr: '192.0.2.0/24',
  gateway_ip: null,
  allocation_pools: [{ start: '192.0.2.1', end: '192.0.2.100' }],
};

/** Asks for seven ports at once. `sizes` gives how many each of the calls asked for. */
async function sevenPorts({ subnet = {}, nic = {}, taken = 0, bulkReply = undefined, lapsed = -1 }) {
  const make = (asked: object) => {
    const port = { ...cloud.ports[0], ...asked, id: randomUUID() };
    cloud.ports.push(port);
    return port;
  };
  const cloud = await startCloud({
    'GET /v2.0/subnets': () => [200, { subnets: [{ ...SUBNET, ...subnet }] }],
    [CREATE]: ({ body: { port, ports } }): Reply => {
      if (port) return [201, { port: make(port) }];
      const made = bulkReply?.[0] === 409 ? [] : ports.map(make).reverse();
      return bulkReply ?? [201, { ports: made }];
    },
  });
  const spec = cloud.addPort();
  cloud.ports[0].fixed_ips = Array(taken).fill({ subnet_id: 'v4', ip_address: '192.0.2.1' });
  const lapse = () => {
    throw new Interruption('The executor lost its lease.');
  };
  const results = await Promise.allSettled(
    Array.from({ length: 7 }, (_, at) =>
      cloud.driver.ensurePort(at === lapsed ? { ...cloud.job, assertHeld: lapse } : cloud.job, {
        ...spec,
        ...nic,
        mark: `m${at}`,
        name: `p${at}`,
      }),
    ),
  );
  return {
    names: results.map(({ value }) => cloud.ports.find(({ id }) => id === value?.port_id)?.name),
    made: cloud.ports.length - 1,
    sizes: cloud.stub
      .seen(CREATE)
      .map(({ body }) => body.ports?.length ?? 1)
      .sort(),
  };
}

const names = ['p0', 'p1', 'p2', 'p3', 'p4', 'p5', 'p6'];
const SINGLY = Array(7).fill(1);

it.each([
  ['share calls', {}, [2, 5]],
  ['are found, not made again, after a gateway timeout', { bulkReply: [504, 'Gateway Timeout'] }, [2, 5]],
  ['go singly after a refusal', { bulkReply: [409, 'Quota exceeded'] }, [...SINGLY, 2, 5]],
  ['go singly where few addresses are left', { taken: 30 }, SINGLY],
  ["go singly on another project's network", { subnet: { project_id: 'other' } }, SINGLY],
  ['go singly on a routed network', { subnet: { segment_id: 'rack' } }, SINGLY],
  ['go singly if they ask for more than an address', { nic: { port_security_enabled: false } }, SINGLY],
])('ports that are asked for together %s', async (_, setup, sizes) => {
  expect(await sevenPorts(setup)).toEqual({ names, made: 7, sizes });
});

it('makes no port for a job whose lease has lapsed, and all the others', async () => {
  expect(await sevenPorts({ lapsed: 0 })).toMatchObject({ names: names.with(0, undefined), made: 6 });
});
