import { type Bus, connectRabbit, type Message, type RabbitOptions } from '@refit/bus';
import { createLog } from '@refit/runtime';
import { connect } from 'amqplib';
import { onTestFinished, vi } from 'vitest';
import { uniqueNamespace } from '../support/servers.ts';

export const work = { name: 'steps.lab' };
export const questions = 'power.lab';

export const text = (body: string, properties: Partial<Message> = {}): Message => ({
  body: Buffer.from(body),
  ...properties,
});
export const numbers = (count: number) => Array.from({ length: count }, (_, n) => `${n}`);
export const until = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 25_000, interval: 10 });
export const whenReady = (bus: Bus, ready = true) =>
  vi.waitUntil(() => bus.ready() === ready, { timeout: 25_000, interval: 2 });

/** Something for a handler to wait on. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export async function publishAll(bus: Bus, queue: { name: string }, bodies: string[]) {
  await Promise.all(bodies.map((body) => bus.publish({ queue }, text(body))));
}

/** Consumes into a list. `after` runs once a body is in it. */
export async function collect(
  bus: Bus,
  queue: { name: string },
  prefetch = 10,
  after: (body: string) => unknown = () => {},
) {
  const seen: string[] = [];
  const consumer = await bus.consume(queue, prefetch, async ({ body }) => {
    seen.push(`${body}`);
    await after(`${body}`);
  });
  return { seen, stop: () => consumer.stop() };
}

/** A namespace on a real broker, for the length of a test. */
export function onBroker(url: string) {
  const namespace = uniqueNamespace();
  const logs: string[] = [];
  const log = createLog('info', { write: (line) => void logs.push(line) });
  const open = (options: Partial<RabbitOptions> = {}) => {
    const bus = connectRabbit({ urls: [url], namespace, log, name: 'test', ...options });
    onTestFinished(() => bus.close());
    return bus;
  };
  return {
    namespace,
    logs,
    open,
    async connect(options: Partial<RabbitOptions> = {}) {
      const bus = open(options);
      await whenReady(bus);
      return bus;
    },
    /** A client that has nothing of Refit's. */
    async foreignClient(as = url) {
      const connection = await connect(as, { noDelay: true });
      connection.on('error', () => {});
      onTestFinished(() => connection.close().catch(() => {}));
      return connection.createConfirmChannel();
    },
  };
}

/** Also clears the namespace away, since the broker may be a lasting one. */
export function onSharedBroker(url: string) {
  const broker = onBroker(url);
  onTestFinished(async () => {
    const connection = await connect(url, { noDelay: true });
    const channel = await connection.createChannel();
    for (const name of ['requests', work.name, questions, 'dead'])
      await channel.deleteQueue(`${broker.namespace}.${name}`);
    for (const name of ['events', 'events.xml', 'results', 'submit'])
      await channel.deleteExchange(`${broker.namespace}.${name}`);
    await connection.close();
  });
  return broker;
}
