import { randomUUID } from 'node:crypto';
import type { Bus, Message } from '@refit/bus';
import { isFinal } from '@refit/messages';
import type { Host } from '@refit/runtime';
import type { Admission, Ledger } from '@refit/store';
import { type Arrival, readArrival, refused } from './arrival.ts';
import type { Desks } from './desks.ts';
import { needsLedger, type Routing, route } from './routing.ts';

/** The most that goes into one write, unless a single request is larger. */
const BYTES_AT_ONCE = 256 * 1024;

type Routed = Pick<Arrival, 'identity' | 'reply'> & { readonly routing: Routing };

/** Sorts the request queue into the deployments' inboxes. One planner does this at a time, which keeps the order. */
export class Intake {
  readonly #host: Host;
  readonly #bus: Bus;
  readonly #ledger: Ledger;
  readonly #desks: Desks;
  /** So that a message without an id keeps the one that it was given, if it has to be handled again. */
  readonly #arrivals = new WeakMap<Message, Arrival>();

  constructor(host: Host, bus: Bus, ledger: Ledger, desks: Desks) {
    this.#host = host;
    this.#bus = bus;
    this.#ledger = ledger;
    this.#desks = desks;
  }

  /** Admits a request together with those behind it that can share its write. Gives how many of those it took. */
  async take(first: Message, behind: readonly Message[]): Promise<number> {
    const arrivals = [this.#read(first)];
    let bytes = first.body.length;
    for (const message of behind) {
      bytes += message.body.length;
      if (bytes > BYTES_AT_ONCE) break;
      const next = this.#read(message);
      // Either could depend on a request ahead of it, which has to be stored first.
      const looksUp = 'command' in next.content && needsLedger(next.content.command);
      if (looksUp || arrivals.some(({ identity }) => identity.id === next.identity.id)) break;
      arrivals.push(next);
    }

    const routed = await Promise.all(
      arrivals.map(async ({ content, ...arrival }) => ({
        ...arrival,
        routing:
          'command' in content ? await route(this.#ledger, content.envelope, content.command) : content,
      })),
    );
    for (const repeat of await this.#admit(routed)) await this.#answerRepeat(repeat);
    return arrivals.length - 1;
  }

  #read(message: Message): Arrival {
    const arrival = this.#arrivals.get(message) ?? readArrival(this.#host.config, this.#bus.account, message);
    this.#arrivals.set(message, arrival);
    return arrival;
  }

  /** Gives those whose ids were taken already. */
  async #admit(routed: readonly Routed[]): Promise<Routed[]> {
    const { mail, requests } = this.#ledger;
    const applications = routed.map(({ identity, reply, routing }) => {
      const letters = 'letters' in routing ? routing.letters : [];
      const deliveries = letters.flatMap(({ deployment, input }) => mail.deliveryWrites(deployment, input));
      return { identity, reply, deliveries, admission: admissionOf(routing) };
    });
    const admitted = await requests.admit(applications);
    for (const { identity, admission } of applications.filter((_, at) => admitted[at])) {
      const about = { requestId: identity.id, user: identity.user };
      if ('status' in admission) this.#host.log.info(about, `request ${admission.status}`);
      else for (const deployment of admission.deployments) void this.#desks.attend(deployment);
    }
    return routed.filter((_, at) => !admitted[at]);
  }

  async #answerRepeat({ identity, reply }: Routed): Promise<void> {
    const { requests } = this.#ledger;
    const first = await requests.identity(identity.id);
    if (first?.digest !== identity.digest || first.user !== identity.user) {
      const routing = refused(
        `The id ${identity.id} belongs to another request. Give each request its own.`,
        'data-exists',
      );
      await this.#admit([{ identity: { ...identity, id: randomUUID() }, reply, routing }]);
      return;
    }
    if (!reply) return;
    // In this order, a request that ends in between is answered twice rather than not at all.
    await requests.addReply(identity.id, reply);
    const result = await requests.result(identity.id);
    if (!result || !isFinal(result.status)) return;
    const body = Buffer.from(JSON.stringify(result));
    await this.#bus.publish(
      { replyTo: reply.replyTo },
      { body, contentType: 'application/json', correlationId: reply.correlationId },
    );
  }
}

function admissionOf(routing: Routing): Admission {
  if ('problems' in routing) return { status: 'rejected', problems: routing.problems };
  const deployments = routing.letters.map(({ deployment }) => deployment);
  return deployments.length > 0 ? { deployments } : { status: 'succeeded', problems: [] };
}
