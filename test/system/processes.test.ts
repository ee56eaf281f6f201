import { readFile } from 'node:fs/promises';
import { ESC_NAMESPACE } from '@refit/model';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { connect } from '../netconf/client.ts';
import { plainClient } from '../support/amqp.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp, example, installation, type Process, runRefit } from '../support/processes.ts';
import { freePort } from '../support/servers.ts';

const SERVICES = ['gateway', 'planner', 'executor-sim', 'monitor', 'notifier', 'simulator'];
const BROKEN = '<esc_datamodel>\n  <tenants>\n    <tenant></tenants>\n</esc_datamodel>';

describe('with each service in a process of its own', () => {
  let refit: Awaited<ReturnType<typeof installation>>;
  let client: Awaited<ReturnType<typeof plainClient>>;
  const processes = new Map<string, Process>();
  const ports = new Map<string, number>();

  beforeAll(async () => {
    refit = await installation({}, { REFIT_LOG_LEVEL: 'debug' });
    for (const name of SERVICES) ports.set(name, await freePort());
    await Promise.all(
      SERVICES.map(async (name) =>
        processes.set(name, await refit.serve(name, { REFIT_METRICS_PORT: String(ports.get(name)) })),
      ),
    );
    client = await plainClient(refit.env.REFIT_AMQP_URL, refit.env.REFIT_NAMESPACE);
  });
  afterAll(async () => {
    await client?.close();
    await cleanUp();
  });

  test('a plain AMQP client publishes XML, and a subscriber gets its events in order', async () => {
    expect((await client.request(await readFile(example('deploy.xml')))).status).toBe('succeeded');
    const [json, xml, results] = [
      await client.subscribe('events'),
      await client.subscribe('events.xml', '*.SUCCESS.demo.edge'),
      await client.subscribe('results'),
    ];
    client.publish(await readFile(example('add-group.xml')), { messageId: 'add-firewall' });

    await eventually(() => results.map(({ key }) => key), ['succeeded.demo.edge']);
    const keys = ['VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_UPDATED'].map((type) => `${type}.SUCCESS.demo.edge`);
    await eventually(() => [json, xml].map((heard) => heard.map(({ key }) => key)), [keys, keys]);
    expect(json.map(({ text }) => JSON.parse(text))).toEqual(JSON.parse(results[0]?.text ?? '').events);
    expect(JSON.parse(json[0]?.text ?? '')).toMatchObject({
      requestId: 'add-firewall',
      escEvent: { vm_group: 'firewall' },
    });
    expect(xml[2]?.text).toContain('<type>SERVICE_UPDATED</type>');
  });

  test('a malformed request gets its line and column by HTTP and by AMQP, and the next one runs', async () => {
    const refusal = {
      status: 'rejected',
      problems: [{ line: 3, column: 13, message: expect.stringContaining('tenant') }],
    };
    expect(await refit.send(BROKEN)).toMatchObject(refusal);
    expect(await client.request(BROKEN)).toMatchObject(refusal);
    expect((await client.request(await readFile(example('scale-out.json')))).status).toBe('succeeded');
  });

  test('the gateway answers others while it reads a large body, which is refused as a small one is', async () => {
    const large = `<deployment><name>d</name>${'<unknown/>'.repeat(100_000)}</deployment>`;
    const refusal = {
      status: 'rejected',
      problems: expect.arrayContaining([expect.objectContaining({ line: 1 })]),
    };
    let [reading, longest, last] = [true, 0, performance.now()];
    const began = last;
    const refused = refit.send(large).finally(() => {
      reading = false;
    });
    while (reading) {
      await (await refit.call('/healthz')).text();
      [longest, last] = [Math.max(longest, performance.now() - last), performance.now()];
    }
    expect(await refused).toMatchObject(refusal);
    expect(longest / (last - began), 'the share of the time for which it was silent').toBeLessThan(0.5);
    expect(await client.request(large)).toMatchObject(refusal);
  });

  test('a large NETCONF message keeps its namespaces and the place of its fault', async () => {
    const { netconfPort } =
      processes
        .get('gateway')
        ?.log()
        .find((line) => line.netconfPort) ?? {};
    const session = await connect(netconfPort);
    const padding = ' '.repeat(40_000);
    const get = `<get xmlns:e="${ESC_NAMESPACE}">${padding}<filter type="xpath" select="//e:vm_group[e:name='router']/e:image"/></get>`;
    expect(await session.send(get)).toContain('<image>cirros</image>');
    expect(await session.send(`<get>${padding}\n</got>`)).toMatch(/line 2/i);
    const edit = await readFile(example('update-image.xml'), 'utf8');
    const config = `<config>${padding}${edit.slice(edit.indexOf('<esc_datamodel'))}</config>`;
    expect(await session.outcome(`<validate><source>${config}</source></validate>`)).toBe('ok');
  });

  test("each service's log carries the request's id, and none holds day-0 text or the password", async () => {
    const { id } = await refit.apply(await readFile(example('scale-out.xml'), 'utf8'));
    const carriers = () =>
      SERVICES.filter((name) =>
        processes
          .get(name)
          ?.log()
          .some(({ requestId }) => requestId === id),
      );
    await eventually(carriers, ['gateway', 'planner', 'executor-sim', 'monitor', 'notifier']);
    for (const { output } of processes.values())
      expect(output.stderr).not.toMatch(/sync-address|test-admin-password/);
  });

  test('each serves its health and its metrics', async () => {
    const get = (name: string, path: string) => fetch(`http://127.0.0.1:${ports.get(name)}${path}`);
    for (const name of SERVICES)
      expect([(await get(name, '/healthz')).status, (await get(name, '/readyz')).status]).toEqual([200, 200]);
    const metrics = (
      await Promise.all(SERVICES.map(async (name) => (await get(name, '/metrics')).text()))
    ).join('\n');
    expect(metrics).toMatch(/^refit_requests_total\{status="succeeded"\} 4$/m);
    expect(metrics).toMatch(/^refit_queue_messages\{queue="requests"\} 0$/m);
    expect(metrics).toMatch(/^refit_step_seconds_count\{vim="sim",operation="create_vm",status="done"\} 6$/m);
    expect(metrics).toMatch(/^refit_vim_call_seconds_count\{.*vim="sim".*\} \d+$/m);
  });

  test('the doctor finds nothing wrong, and says how to mend a broker that it cannot reach', async () => {
    const checks = async (env: object) =>
      JSON.parse((await runRefit(['doctor', '--json'], { ...refit.env, ...env })).stdout).checks;
    expect((await checks({})).filter(({ status }: { status: string }) => status === 'failed')).toEqual([]);
    expect(await checks({ REFIT_AMQP_URL: `amqp://127.0.0.1:${await freePort()}` })).toContainEqual({
      name: 'broker',
      status: 'failed',
      message: expect.stringMatching(/ECONNREFUSED.*REFIT_AMQP_URL/),
    });
  });

  test('a message that cannot be handled is parked with its reason, and can be sent again', async () => {
    client.channel.sendToQueue(`${refit.env.REFIT_NAMESPACE}.feedback`, Buffer.from('not JSON'));
    const parked = async (...args: string[]) =>
      JSON.parse((await runRefit(['dead', '--json', ...args], refit.env)).stdout).messages;
    await expect
      .poll(parked, { timeout: 20_000 })
      .toMatchObject([{ queue: 'feedback', reason: 'The message is not JSON.' }]);
    expect(await parked('--resend', 'all')).toHaveLength(1);
  });

  test('each stops cleanly on SIGTERM', async () => {
    for (const service of processes.values()) {
      const { code } = await service.stop();
      expect(code).toBe(0);
      await expect.poll(() => service.log().at(-1).msg).toBe('stopped');
    }
  });
});
