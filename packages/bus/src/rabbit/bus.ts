import { readFileSync } from 'node:fs';
import { deadQueue, type Queue, requestQueue, TOPICS } from '@refit/messages';
import { type Logger, messageOf, SetupError } from '@refit/runtime';
import { checkSendable, isDirectReply } from '../broker-rules.ts';
import {
  type Bus,
  BusUnavailable,
  type Consumer,
  type Destination,
  type Handler,
  type Hold,
  type Message,
} from '../bus.ts';
import { Dispatcher } from '../dispatcher.ts';
import { skipForeignQueue } from '../failures.ts';
import { parseAddresses } from './address.ts';
import { browseQueue } from './browse.ts';
import { type ConsumerOptions, RabbitConsumer } from './consumer.ts';
import { DirectReplies } from './direct-replies.ts';
import { Reconnector } from './reconnector.ts';
import { answerTo, RpcClient } from './rpc.ts';
import type { Session } from './session.ts';
import { questionQueue, requestExchange, topicExchange, workQueue } from './topology.ts';
import { fromDeadQueue, fromWire } from './wire.ts';

const BROKER_TIMEOUT_MS = 5000;
const QUESTIONS_AT_ONCE = 256;

export interface RabbitOptions {
  /** Nodes of one cluster, tried in turn. */
  readonly urls: readonly string[];
  readonly namespace: string;
  /** For `amqps`: the authorities to trust, in place of Node's own. */
  readonly caFile?: string;
  readonly log: Logger;
  /** The connection's name in the broker's lists. */
  readonly name: string;
  /** How long a handshake, a confirm or another reply from the broker may take. */
  readonly brokerTimeoutMs?: number;
}

/** Returns at once, and connects in the background. Throws `SetupError` if a URL or the CA file cannot be read. */
export function connectRabbit(options: RabbitOptions): Bus {
  return new RabbitBus(options);
}

class RabbitBus implements Bus {
  readonly account: string;
  private readonly namespace: string;
  private readonly log: Logger;
  private readonly reconnector: Reconnector;
  private readonly directReplies: DirectReplies;
  private readonly consumers = new Set<RabbitConsumer>();
  private readonly rpcClients = new WeakMap<Session, RpcClient>();
  private closed = false;

  constructor({ urls, namespace, caFile, log, name, brokerTimeoutMs = BROKER_TIMEOUT_MS }: RabbitOptions) {
    const addresses = parseAddresses(urls);
    this.account = addresses[0].account;
    this.namespace = namespace;
    this.log = log;
    const socket = { clientProperties: { connection_name: name }, ...(caFile && { ca: readCa(caFile) }) };
    const connection = { addresses, socket, brokerTimeoutMs, log };
    this.directReplies = new DirectReplies({
      ...connection,
      log: log.child({ connection: 'direct replies' }),
    });
    this.reconnector = new Reconnector({
      ...connection,
      topology: [
        ...[deadQueue, requestQueue].map((queue) => workQueue(namespace, queue)),
        ...TOPICS.map((topic) => topicExchange(namespace, topic)),
      ],
      onConnect: () => {
        for (const consumer of this.consumers) consumer.wake();
      },
    });
  }

  ready(): boolean {
    return this.reconnector.session !== undefined && this.reconnector.session.blocked === undefined;
  }

  async probe(): Promise<void> {
    const session = this.reconnector.usable();
    const exchange = requestExchange(this.namespace);
    // No queue is bound to the empty key.
    const outgoing = { exchange: exchange.name, key: '', body: Buffer.from('probe'), options: {} };
    await session.unlessBlocked(session.publish(exchange, outgoing));
    this.reconnector.usable();
  }

  async publish(to: Destination, message: Message): Promise<'skipped' | undefined> {
    try {
      checkSendable(this.namespace, this.account, to, message);
      await this.send(this.reconnector.usable(), to, message);
      return undefined;
    } catch (err) {
      return skipForeignQueue(to, err, this.log);
    }
  }

  consume(queue: Queue, prefetch: number, handler: Handler, hold?: Hold): Promise<Consumer> {
    const source = { queue: workQueue(this.namespace, queue), prefetch, ordered: queue.ordered };
    return this.subscribe(source, new Dispatcher(this, queue, handler, this.log, hold));
  }

  async ask(queue: string, question: Buffer, timeoutMs: number): Promise<Buffer> {
    const session = this.reconnector.usable();
    const client = this.rpcClients.get(session) ?? new RpcClient(session);
    this.rpcClients.set(session, client);
    return client.ask(questionQueue(this.namespace, queue), question, timeoutMs);
  }

  answer(queue: string, respond: (question: Buffer) => Promise<Buffer>): Promise<Consumer> {
    const handler = async (question: Message): Promise<void> => {
      const answer = await answerTo(question, respond);
      // An answer that cannot be sent is not worth a second try: its asker has a time limit.
      if (answer)
        await this.reconnector.session
          ?.reply(answer)
          .catch((err) => this.log.warn({ err, queue }, 'An answer was lost'));
    };
    const source = { queue: questionQueue(this.namespace, queue), prefetch: QUESTIONS_AT_ONCE };
    return this.subscribe(source, new Dispatcher(this, { name: queue }, handler, this.log));
  }

  async depth(queue: Queue): Promise<number> {
    return (await this.reconnector.usable().inspect(workQueue(this.namespace, queue))).messageCount;
  }

  async browse(queue: Queue, limit: number, visit: (message: Message) => Promise<boolean>): Promise<void> {
    await browseQueue(this.reconnector.usable(), workQueue(this.namespace, queue), limit, (delivered) =>
      visit(queue.name === deadQueue.name ? fromDeadQueue(this.namespace, delivered) : fromWire(delivered)),
    );
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([
      ...[...this.consumers].map((consumer) => consumer.stop()),
      this.reconnector.close(),
      this.directReplies.close(),
    ]);
  }

  private send(session: Session, to: Destination, { body, ...properties }: Message): Promise<void> {
    const options = { ...properties, persistent: true, mandatory: 'queue' in to };
    if ('replyTo' in to) {
      const reply = { exchange: '', key: to.replyTo, body, options };
      return isDirectReply(to.replyTo) ? this.directReplies.send(reply) : session.reply(reply);
    }
    if ('topic' in to) {
      const exchange = topicExchange(this.namespace, to.topic);
      return session.broadcast(exchange, { exchange: exchange.name, key: to.key, body, options });
    }
    const queue = workQueue(this.namespace, to.queue);
    return session.publish(queue, { exchange: '', key: queue.name, body, options });
  }

  private async subscribe(source: ConsumerOptions, dispatcher: Dispatcher): Promise<Consumer> {
    if (this.closed) throw new BusUnavailable('The bus is closed.');
    const consumer = new RabbitConsumer(this.reconnector, source, dispatcher, this.log);
    this.consumers.add(consumer);
    await consumer.started;
    return {
      stop: async () => {
        await consumer.stop();
        this.consumers.delete(consumer);
        await dispatcher.idle();
      },
    };
  }
}

function readCa(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (err) {
    throw new SetupError(`REFIT_AMQP_CA_FILE cannot be read. ${messageOf(err)}`);
  }
}
