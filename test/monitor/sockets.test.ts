import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { kpi, lab, names, startHarness, watch, withOutage } from '../../services/monitor/test/harness.ts';
import { makeCertificates } from '../support/certificates.ts';

const soon = <T>(read: () => T) => expect.poll(read, { timeout: 20_000, interval: 10 });
const mine = (changes = {}) => kpi({ collector: 'MINE', address: '127.0.0.1', periodMs: 250, ...changes });

async function listen(server: Server) {
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { server, sockets, port: (server.address() as AddressInfo).port };
}

async function monitoring(collector: object, watches = [watch('a', [mine()])], vim = lab('127.0.0.1/32')) {
  const harness = await startHarness({ vims: [vim], collectors: { Mine: collector } });
  onTestFinished(harness.stop);
  await harness.watch(...watches);
  return { ...harness, ...(await harness.monitor()) };
}

test('TCP follows a listener as it goes and comes back', async () => {
  const { server, port } = await listen(createServer());
  const { verdictsOf } = await monitoring({ probe: 'tcp', port });
  await soon(() => verdictsOf('a')).toEqual([true]);
  server.close();
  await soon(() => verdictsOf('a')).toEqual([true, false]);
  server.listen(port, '127.0.0.1');
  await soon(() => verdictsOf('a')).toEqual([true, false, true]);
});

describe('HTTP', () => {
  test.each([
    [{ path: '/204?full=1' }, true],
    [{ path: '/503' }, false],
    [{ path: '/401', status: 401 }, true],
    [{ path: '/302' }, true],
    [{ path: '/302', status: 200 }, false],
  ])('%j is %s, and no redirect is followed', async (collector, holds) => {
    const paths = new Set<string>();
    const { port } = await listen(
      createHttpServer(({ url = '' }, reply) => {
        paths.add(url);
        // The body never ends, and is not waited for.
        reply.writeHead(Number(url.slice(1, 4)), { location: '/200' }).flushHeaders();
      }),
    );
    const { verdictsOf } = await monitoring({ probe: 'http', port, ...collector });
    await soon(() => verdictsOf('a')).toEqual([holds]);
    expect([...paths]).toEqual([collector.path]);
  });

  test.each([
    ['hangs', () => {}],
    ['hangs up', (socket: Socket) => socket.destroy()],
    ['speaks something else', (socket: Socket) => socket.write('SSH-2.0-x\r\n')],
  ])('a server that %s is false', async (_, greet) => {
    const { port } = await listen(createServer(greet));
    const { verdictsOf } = await monitoring({ probe: 'http', port, timeout_seconds: 0.1 });
    await soon(() => verdictsOf('a')).toEqual([false]);
  });

  test('a certificate that is not trusted is unknown, unless verify_tls is off', async () => {
    const { keyFile, certFile, dispose } = await makeCertificates();
    onTestFinished(dispose);
    const tls = { key: readFileSync(keyFile), cert: readFileSync(certFile) };
    const { port } = await listen(createHttpsServer(tls, (_, reply) => reply.end()));
    const strict = await monitoring({ probe: 'http', scheme: 'https', port });
    const lax = await monitoring({ probe: 'http', scheme: 'https', port, verify_tls: false });
    await soon(() => lax.verdictsOf('a')).toEqual([true]);
    await soon(() => strict.metric('polls_total', 'unknown')).toBeGreaterThan(0);
    expect(strict.verdicts).toEqual([]);
    expect(strict.lines.join()).toContain('verify_tls');
  });
});

test.each([
  ['is outside probe_networks', lab('127.0.0.2/32'), '127.0.0.1', true],
  ['is given by name', lab('127.0.0.1/32'), 'localhost', true],
  ['has no address', lab('127.0.0.1/32'), undefined, false],
  ['has a connector without probe_networks', lab(), '127.0.0.1', false],
  ['is simulated', { ...lab('127.0.0.1/32'), simulated: true }, '127.0.0.1', false],
])('a VM that %s is never contacted, and its power state stands in', async (_, vim, address, logged) => {
  const { port, sockets } = await listen(createServer());
  const { verdictsOf, power, lines } = await monitoring(
    { probe: 'tcp', port },
    [watch('a', [mine({ address })])],
    vim,
  );
  await soon(() => verdictsOf('a')).toEqual([true]);
  power.set('a', 'down');
  await soon(() => verdictsOf('a')).toEqual([true, false]);
  expect(sockets).toEqual([]);
  expect(lines.join().includes('probe_networks')).toBe(logged);
});

describe("the monitor's own trouble is unknown", () => {
  test('without fping, the log names the cure', async () => {
    vi.stubEnv('PATH', '/nonexistent');
    onTestFinished(() => void vi.unstubAllEnvs());
    const { metric, verdicts, lines } = await monitoring({ probe: 'icmp' });
    await soon(() => metric('polls_total', 'unknown')).toBeGreaterThan(1);
    expect(verdicts).toEqual([]);
    expect(lines).toEqual([expect.stringContaining('apt-get install fping')]);
  });

  test('a process that stands still through every timeout', async () => {
    const standStill = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    const { port } = await listen(createServer(standStill));
    const { metric, verdicts } = await monitoring({ probe: 'http', port, timeout_seconds: 0.3 });
    await soon(() => metric('doubted_silences_total', 'stall')).toBeGreaterThan(1);
    expect(verdicts).toEqual([]);
  });

  test('a single VM that goes silent together with the store', async () => {
    const { server, port } = await listen(createServer());
    const harness = await startHarness({
      vims: [lab('127.0.0.1/32')],
      collectors: { Mine: { probe: 'tcp', port } },
    });
    onTestFinished(harness.stop);
    const link = { down: false };
    const { metric } = await harness.monitor({ store: withOutage(harness.store, ['read', 'write'], link) });
    await harness.watch(watch('a', [mine()]));
    await soon(() => harness.verdictsOf('a')).toEqual([true]);
    link.down = true;
    server.close();
    await soon(() => metric('doubted_silences_total', 'no witness')).toBeGreaterThan(1);
    expect(harness.verdictsOf('a')).toEqual([true]);
    link.down = false;
    await soon(() => harness.verdictsOf('a')).toEqual([true, false]);
  });

  test('an outage that ends just as the first probes fail', async () => {
    const vms = names(20);
    let toDrop = vms.length;
    const { port } = await listen(
      createHttpServer((request, reply) => (toDrop-- > 0 ? request.socket.destroy() : reply.end())),
    );
    const { verdicts } = await monitoring(
      { probe: 'http', port },
      vms.map((vm) => watch(vm, [mine()])),
    );
    await soon(() => verdicts.map(({ holds }) => holds)).toEqual(vms.map(() => true));
  });
});

test('a server that hangs holds a bounded number of sockets, which a stop closes', async () => {
  const { port, sockets } = await listen(createServer((socket) => socket.resume()));
  const bootingUntil = Date.now() + 60_000;
  const watches = names(400).map((vm) => watch(vm, [mine()], { bootingUntil }));
  const { stop } = await monitoring({ probe: 'http', port, timeout_seconds: 30 }, watches);
  await soon(() => sockets.length).toBe(256);
  await stop();
  await soon(() => sockets.filter(({ destroyed }) => destroyed).length).toBe(256);
  expect(sockets).toHaveLength(256);
});
