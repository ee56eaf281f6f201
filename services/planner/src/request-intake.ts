import { randomUUID } from 'node:crypto';
import type { Bus, Message } from '@refit/bus';
import { isFinal } from '@refit/messages';
import { BodyReader, type Host } from '@refit/runtime';
import type { Admission, Ledger } from '@refit/store';
import { AdmissionOrder } from './admission-order.ts';
import type { DeploymentScheduler } from './deployment-scheduler.ts';
import { type ParsedRequest, parseRequest, refused, senderOf } from './parse-request.ts';
import { needsLedger, type Routing, route } from './routing.ts';

/** The most that goes into one write, unless a single request is larger. */
const BYTES_AT_ONCE = 256 * 1024;

type Routed = Pick<ParsedRequest, 'identity' | 'reply'> & { readonly routing: Routing };

/** Sorts the request queue into the deployments' inboxes. One planner does this at a time, which keeps the order. */
export class RequestIntake {
  readonly #host: Host;
  readonly #bus: Bus;
  readonly #ledger: Ledger;
  readonly #reader: BodyReader;
  readonly #scheduler: DeploymentScheduler;
  /** So that a message without an id keeps the one that it was given, if it has to be handled again. */
  readonly #parsed = new WeakMap<Message, ParsedRequest>();
  readonly #order = new AdmissionOrder(
    (message) => this.#parse(message),
    (message) => senderOf(this.#host.config, this.#bus.account, message),
  );

  constructor(host: Host, bus: Bus, ledger: Ledger, scheduler: DeploymentScheduler) {
    this.#host = host;
    this.#bus = bus;
    this.#ledger = ledger;
    this.#reader = new BodyReader(host);
    this.#scheduler = scheduler;
  }

  stop(): Promise<void> {
    return this.#reader.stop();
  }

  hold(message: Message): Promise<void> | undefined {
    return this.#order.hold(message);
  }

  /**
   * Admits a request, together with the queued ones behind it that can go in the same write. Returns how many of those
   * it took.
   */
  async take(first: Message, behind: readonly Message[]): Promise<number> {
    const batch = [await this.#parse(first)];
    let bytes = first.body.length;
    for (const message of behind) {
      bytes += message.body.length;
      if (bytes > BYTES_AT_ONCE) break;
      const next = await this.#parse(message);
      // End the batch at a request that reads the ledger or repeats an id: it may depend on an earlier one, which has
      // to be stored first.
      const looksUp = 'command' in next.content && needsLedger(next.content.command);
      if (looksUp || batch.some(({ identity }) => identity.id === next.identity.id)) break;
      batch.push(next);
    }

    const routed = await Promise.all(
      batch.map(async ({ content, ...request }) => ({
        ...request,
        routing: 'command' in content ? await route(this.#ledger, content.context, content.command) : content,
      })),
    );
    for (const repeat of await this.#admit(routed)) await this.#answerRepeat(repeat);
    return batch.length - 1;
  }

  async #parse(message: Message): Promise<ParsedRequest> {
    const request =
      this.#parsed.get(message) ??
      (await parseRequest(this.#host.config, this.#reader, this.#bus.account, message));
    this.#parsed.set(message, request);
    return request;
  }

  /** Stores the requests in their inboxes. Returns those whose ids were already in use. */
  async #admit(routed: readonly Routed[]): Promise<Routed[]> {
    const { inbox, requests } = this.#ledger;
    const newRequests = routed.map(({ identity, reply, routing }) => {
      const inputs = 'inputs' in routing ? routing.inputs : [];
      const inboxWrites = inputs.flatMap(({ deployment, input }, at) =>
        inbox.addWrites(deployment, input, at),
      );
      const tenants = 'inputs' in routing ? routing.tenants : undefined;
      return { identity, reply, inboxWrites, tenants, admission: admissionOf(routing) };
    });
    const admitted = await requests.admit(newRequests);
    for (const { identity, admission } of newRequests.filter((_, at) => admitted[at])) {
      const about = { requestId: identity.id, user: identity.user };
      if ('status' in admission) this.#host.log.info(about, `request ${admission.status}`);
      else if (admission.deployments.length > 1)
        for (const deployment of admission.deployments) this.#scheduler.scheduleInBulk(deployment);
      else for (const deployment of admission.deployments) void this.#scheduler.schedule(deployment);
    }
    return routed.filter((_, at) => !admitted[at]);
  }

  async #answerRepeat({ identity, reply }: Routed): Promise<void> {
    const { journal, requests, store } = this.#ledger;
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
    // The reply address is stored before the Result is read, so a request that ends in between is answered twice rather
    // than never.
    await requests.addReply(identity.id, reply);
    const result = await requests.result(identity.id);
    if (!result || !isFinal(result.status)) return;
    // The notifier sends it, because a reply queue that is slow would hold up every request behind this one.
    await store.write(journal.requestEndWrites({ requestId: identity.id, part: '', repeatedBy: reply }));
  }
}

function admissionOf(routing: Routing): Admission {
  if ('problems' in routing) return { status: 'rejected', problems: routing.problems };
  const deployments = routing.inputs.map(({ deployment }) => deployment);
  return deployments.length > 0
    ? { deployments }
    : { status: routing.dryRun ? 'planned' : 'succeeded', problems: [] };
}
