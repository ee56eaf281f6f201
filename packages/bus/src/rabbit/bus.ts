import { readFileSync } from 'node:fs';
import { deadQueue, type Queue, requestQueue, TOPICS } from '@refit/messages';
import { type Logger, messageOf, SetupError } from '@refit/runtime';
import {
  type Bus,
  BusUnavailable,
  type Consumer,
  type Destination,
  type Handler,
  type Message,
} from '../bus.ts';
import { Intake } from '../intake.ts';
import { excuseStranger } from '../outcomes.ts';
import { checkSendable } from '../rules.ts';
import { parseAddresses } from './address.ts';
import { browseQueue } from './browse.ts';
import { Link } from './link.ts';
import { Asker, answerTo } from './questions.ts';
import type { Session } from './session.ts';
import { type Source, Subscription } from './subscription.ts';
import { questionQueue, topicExchange, workQueue } from './topology.ts';
import { fromDeadQueue, fromWire } from './wire.ts';

const PATIENCE_MS = 5000;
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
  readonly patienceMs?: number;
}

/** Returns at once, and connects in the background. Throws `SetupError` if a URL or the CA file cannot be read. */
export function connectRabbit(options: RabbitOptions): Bus {
  return new RabbitBus(options);
}

class RabbitBus implements Bus {
  readonly account: string;
  private readonly namespace: string;
  private readonly log: Logger;
  private readonly link: Link;
  private readonly subscriptions = new Set<Subscription>();
  private readonly askers = new WeakMap<Session, Asker>();
  private closed = false;

  constructor({ urls, namespace, caFile, log, name, patienceMs = PATIENCE_MS }: RabbitOptions) {
    const addresses = parseAddresses(urls);
    this.account = addresses[0].account;
    this.namespace = namespace;
    this.log = log;
    this.link = new Link({
      addresses,
      socket: { clientProperties: { connection_name: name }, ...(caFile && { ca: readCa(caFile) }) },
      always: [
        ...[deadQueue, requestQueue].map((queue) => workQueue(namespace, queue)),
        ...TOPICS.map((topic) => topicExchange(namespace, topic)),
      ],
      patienceMs,
      log,
      onConnect: () => {
        for (const subscription of this.subscriptions) subscription.wake();
      },
    });
  }

  ready(): boolean {
    return this.link.session !== undefined && this.link.session.blocked === undefined;
  }

  async publish(to: Destination, message: Message): Promise<void> {
    try {
      checkSendable(this.namespace, this.account, to, message);
      await this.send(this.link.usable(), to, message);
    } catch (err) {
      excuseStranger(to, err, this.log);
    }
  }

  consume(queue: Queue, prefetch: number, handler: Handler): Promise<Consumer> {
    const source = { queue: workQueue(this.namespace, queue), prefetch, ordered: queue.ordered };
    return this.subscribe(source, new Intake(this, queue, handler, this.log));
  }

  async ask(queue: string, question: Buffer, timeoutMs: number): Promise<Buffer> {
    const session = this.link.usable();
    const asker = this.askers.get(session) ?? new Asker(session);
    this.askers.set(session, asker);
    return asker.ask(questionQueue(this.namespace, queue), question, timeoutMs);
  }

  answer(queue: string, respond: (question: Buffer) => Promise<Buffer>): Promise<Consumer> {
    const handler = async (question: Message): Promise<void> => {
      const answer = await answerTo(question, respond);
      // An answer that cannot be sent is not worth a second try: its asker has a time limit.
      if (answer)
        await this.link.session
          ?.reply(answer)
          .catch((err) => this.log.warn({ err, queue }, 'An answer was lost'));
    };
    const source = { queue: questionQueue(this.namespace, queue), prefetch: QUESTIONS_AT_ONCE };
    return this.subscribe(source, new Intake(this, { name: queue }, handler, this.log));
  }

  async depth(queue: Queue): Promise<number> {
    return (await this.link.usable().inspect(workQueue(this.namespace, queue))).messageCount;
  }

  async browse(queue: Queue, limit: number, visit: (message: Message) => Promise<boolean>): Promise<void> {
    await browseQueue(this.link.usable(), workQueue(this.namespace, queue), limit, (delivered) =>
      visit(queue.name === deadQueue.name ? fromDeadQueue(this.namespace, delivered) : fromWire(delivered)),
    );
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([
      ...[...this.subscriptions].map((subscription) => subscription.halt()),
      this.link.close(),
    ]);
  }

  private send(session: Session, to: Destination, { body, ...properties }: Message): Promise<void> {
    const options = { ...properties, persistent: true, mandatory: 'queue' in to };
    if ('replyTo' in to) return session.reply({ exchange: '', key: to.replyTo, body, options });
    if ('topic' in to) {
      const exchange = topicExchange(this.namespace, to.topic);
      return session.publish(exchange, { exchange: exchange.name, key: to.key, body, options });
    }
    const queue = workQueue(this.namespace, to.queue);
    return session.publish(queue, { exchange: '', key: queue.name, body, options });
  }

  private async subscribe(source: Source, intake: Intake): Promise<Consumer> {
    if (this.closed) throw new BusUnavailable('The bus is closed.');
    const subscription = new Subscription(this.link, source, intake, this.log);
    this.subscriptions.add(subscription);
    await subscription.begun;
    return {
      stop: async () => {
        await subscription.halt();
        this.subscriptions.delete(subscription);
        await intake.idle();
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
