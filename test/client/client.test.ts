import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { connect, type Event } from '@refit/client';
import { afterAll, expect, test } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import { typesOf } from '../support/api.ts';
import { editGroups, freshName, group, TENANT } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp, example, installed, launch } from '../support/processes.ts';
import { startProxy } from '../support/proxy.ts';
import { sharedRefit } from '../support/scene.ts';
import { amqpUrl, ensureInstalled } from '../support/servers.ts';

const scene = sharedRefit();
afterAll(cleanUp);

test('a subscriber gets each event once, in order, even if Refit repeats one or the handler throws', async () => {
  const { namespace } = scene.refit;
  const [name, errors, heard] = [freshName(), [] as unknown[], [] as Event[]];
  const client = await connect(amqpUrl(), { namespace, onError: (error) => errors.push(error) });
  const plain = await plainClient(amqpUrl(), namespace);
  await client.subscribe({ tenant: TENANT, deployment: name }, (event) => {
    if (event.seq === 2 && errors.length === 0) throw new Error('not now');
    heard.push(event);
  });

  const { events } = await client.request(editGroups(name, group('a')));
  plain.channel.publish(
    `${namespace}.events`,
    `VM_DEPLOYED.SUCCESS.${TENANT}.${name}`,
    Buffer.from(JSON.stringify(events[0])),
  );
  await plain.channel.waitForConfirms();
  const id = await client.submit(editGroups(name, { name: 'a', image: 'newer' }));
  await eventually(() => heard.at(-1)?.requestId, id);
  expect([typesOf(heard), errors]).toEqual([
    ['VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_ALIVE', 'SERVICE_UPDATED'],
    [new Error('not now')],
  ]);
  await Promise.all([client.close(), plain.close()]);
});

test('a request and a durable subscription outlast a lost connection', async () => {
  const { namespace } = scene.refit;
  const proxy = await startProxy(amqpUrl());
  const client = await connect(proxy.url, { namespace });
  const [dep, heard] = [scene.named(), [] as Event[]];
  await client.subscribe(
    { queue: `${namespace}.mine`, deployment: dep.name },
    (event) => void heard.push(event),
  );
  const result = client.request(editGroups(dep.name, group('a', { image: 'noboot' })), { id: 'outlasts' });
  await eventually(() => heard.length, 1);

  proxy.cut();
  await scene.refit.send({ cancel: { requestId: 'outlasts' } });
  expect((await result).status).toBe('cancelled');
  await eventually(() => typesOf(heard), ['VM_DEPLOYED', 'SERVICE_ALIVE FAILURE']);
  await client.close();
  await proxy.close();
});

test('a request for a namespace that no Refit serves fails at once', async () => {
  const client = await connect(amqpUrl(), { namespace: 'nobody-here' });
  await expect(client.request('{}')).rejects.toThrow(/nobody-here\.requests does not exist/);
  await client.close();
});

async function javaScript(name: string) {
  const file = join(await installed(), `${name}.mjs`);
  await copyFile(example(`${name}.mjs`), file);
  return [process.execPath, file];
}

async function python(name: string) {
  await ensureInstalled(['/usr/bin/python3', '-c', 'import pika'], ['python3-pika']);
  return ['/usr/bin/python3', example(`${name}.py`)];
}

test.each([
  ['JavaScript', javaScript],
  ['Python', python],
])('the examples in %s deploy and undeploy, and hear of it', { timeout: 180_000 }, async (_, prepare) => {
  const env = { REFIT_AMQP_URL: amqpUrl(), REFIT_NAMESPACE: scene.refit.namespace };
  const run = async (name: string, ...args: string[]) => {
    const [command = '', ...first] = await prepare(name);
    return launch(command, [...first, ...args], env);
  };
  const consumer = await run('consumer');
  await consumer.printed('listening');
  const outcomes = [];
  for (const file of ['deploy.xml', 'undeploy.xml', 'undeploy.xml']) {
    const { code, stdout } = await (await run('producer', example(file))).ended;
    outcomes.push([code, stdout]);
  }
  expect(outcomes).toEqual([
    [0, 'succeeded\n'],
    [0, 'succeeded\n'],
    [1, 'rejected\n'],
  ]);
  await consumer.printed('SERVICE_UNDEPLOYED SUCCESS');
  expect((await consumer.stop()).stdout).toMatch(/^edge \d+ SERVICE_ALIVE SUCCESS$/m);
});
