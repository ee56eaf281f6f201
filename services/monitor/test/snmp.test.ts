import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import snmp from 'net-snmp';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { kpi, lab, startHarness, watch } from './harness.ts';

const { Integer, OctetString, OID, Counter64 } = snmp.ObjectType;
const env = {
  COMMUNITY: 'hush-community',
  AUTH: 'hush-auth-key',
  PRIVACY: 'hush-privacy-key',
  WRONG: 'hush-wrong',
};
const user = { name: 'refit', auth: 'sha256', auth_key_env: 'AUTH', privacy_key_env: 'PRIVACY' };
const OWN = '1.3.6.1.4.1.32473';
let agent: ReturnType<typeof snmp.createAgent>;
let port: number;

function serve(oid: string, types: number[], rows: unknown[][]) {
  const maxAccess = snmp.MaxAccess['read-only'];
  agent.getMib().registerProvider({
    name: oid,
    type: snmp.MibProviderType.Table,
    oid,
    maxAccess,
    tableColumns: types.map((type, at) => ({ number: at + 1, name: `c${at}`, type, maxAccess })),
    tableIndex: [{ columnName: 'c0' }],
  });
  for (const row of rows) agent.getMib().addTableRow(oid, row);
}

async function udpListener() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  return socket;
}

beforeAll(async () => {
  // The agent takes port 0 to mean 161.
  const placeholder = await udpListener();
  port = placeholder.address().port;
  await once(placeholder.close(), 'close');
  agent = snmp.createAgent({ port, address: '127.0.0.1' }, () => {});
  for (const community of ['public', env.COMMUNITY]) agent.getAuthorizer().addCommunity(community);
  agent.getAuthorizer().addUser({
    name: 'refit',
    level: snmp.SecurityLevel.authPriv,
    authProtocol: snmp.AuthProtocols.sha256,
    authKey: env.AUTH,
    privProtocol: snmp.PrivProtocols.aes,
    privKey: env.PRIVACY,
  });
  const processors = Array.from({ length: 40 }, (_, at) => [at + 1, at < 10 ? 100 : 50]);
  serve('1.3.6.1.2.1.25.3.3.1', [Integer, Integer], processors);
  serve(
    '1.3.6.1.2.1.25.2.3.1',
    [Integer, OID, OctetString, Integer, Integer, Integer],
    [
      [1, '1.3.6.1.2.1.25.2.1.2', 'Physical memory', 1024, 8000, 7000],
      [6, '1.3.6.1.2.1.25.2.1.1', 'Memory buffers', 1024, 8000, 1000],
      [7, '1.3.6.1.2.1.25.2.1.1', 'Cached memory', 2048, 1500, 1500],
      [31, '1.3.6.1.2.1.25.2.1.4', '/', 4096, 9000, 9000],
    ],
  );
  serve(
    `${OWN}.1`,
    [Integer, OctetString, Counter64],
    [[1, 'standby', Buffer.from('0000000100000000', 'hex')]],
  );
});

afterAll(() => agent.close());

async function poll(collector: object, changes = {}, network = '127.0.0.1/32') {
  const harness = await startHarness({
    vims: [lab(network)],
    collectors: { Mine: { probe: 'snmp', oid: 'cpu', port, ...collector } },
  });
  onTestFinished(harness.stop);
  await harness.watch(
    watch('a', [kpi({ collector: 'mine', address: '127.0.0.1', liveness: false, ...changes })]),
  );
  const monitor = await harness.monitor({ env });
  await expect.poll(() => monitor.metric('polls_total'), { timeout: 15_000, interval: 10 }).toBe(1);
  return { harness, unknown: await monitor.metric('polls_total', 'unknown') };
}

test.each([
  [{ oid: 'cpu' }, '62.5'],
  [{ oid: 'memory', community_env: 'COMMUNITY' }, '37.5'],
  [{ oid: 'memory', user }, '37.5'],
  [{ oid: `.${OWN}.1.3.1` }, '4294967296'],
  [{ oid: `${OWN}.1.2.1` }, 'standby'],
])('%j reads %s', async (collector, measured) => {
  const { harness } = await poll(collector, { condition: 'EQ', threshold: measured });
  await expect.poll(() => harness.verdicts).toMatchObject([{ holds: true, measured }]);
});

test.each([
  [{ oid: `${OWN}.9.0` }, 'has no value'],
  [{ community_env: 'WRONG', timeout_seconds: 0.2 }, "check the VM's agent"],
  [{ user: { ...user, auth_key_env: 'WRONG' }, timeout_seconds: 0.2 }, "check the VM's agent"],
  [{ community_env: 'UNSET' }, 'Set UNSET'],
])('%j is unknown', async (collector, advice) => {
  const { harness, unknown } = await poll(collector);
  expect(unknown).toBe(1);
  expect(harness.lines.join()).toContain(advice);
  expect(harness.lines.join()).not.toContain('hush');
});

test.each([
  ['no SNMP', () => Buffer.from('hello')],
  [
    'another community',
    (request: Buffer) => Buffer.from(request.toString('latin1').replace('hush', 'HUSH'), 'latin1'),
  ],
])('an answer with %s is unknown, and gives no secret away', async (_, answer) => {
  const socket = await udpListener();
  onTestFinished(() => void socket.close());
  socket.on('message', (request, from) => socket.send(answer(request), from.port, from.address));
  const { harness, unknown } = await poll({ port: socket.address().port, community_env: 'COMMUNITY' });
  expect(unknown).toBe(1);
  expect(harness.lines.join()).not.toMatch(/hush/i);
});

test('an agent outside probe_networks is not asked, and the power state does not stand in', async () => {
  const { harness, unknown } = await poll({}, {}, '127.0.0.2/32');
  expect({ unknown, questions: harness.questions }).toEqual({ unknown: 1, questions: [] });
  expect(harness.lines.join()).toContain('probe_networks');
});
