import { randomUUID } from 'node:crypto';
import type { Bus, Message } from '@refit/bus';
import {
  type DeploymentRef,
  isFinal,
  type Principal,
  type RequestOptions,
  requestOptionsSchema,
} from '@refit/messages';
import { type Problem, readRequest } from '@refit/model';
import { describeIssues, type Host } from '@refit/runtime';
import { type Admission, type Ledger, type ReplyAddress, requestDigest, type Ticket } from '@refit/store';
import type { Desks } from './desks.ts';
import { type Routing, route } from './routing.ts';
import { senderOf } from './senders.ts';

const refused = (message: string, code: Problem['code']): Routing => ({
  problems: [{ path: '/', message, code }],
});

/** Sorts the request queue into the deployments' inboxes. One planner does this at a time, which keeps the order. */
export class Intake {
  readonly #host: Host;
  readonly #bus: Bus;
  readonly #ledger: Ledger;
  readonly #desks: Desks;

  constructor(host: Host, bus: Bus, ledger: Ledger, desks: Desks) {
    this.#host = host;
    this.#bus = bus;
    this.#ledger = ledger;
    this.#desks = desks;
  }

  async take(message: Message): Promise<void> {
    const { body, messageId, replyTo, correlationId, headers = {} } = message;
    const user = senderOf(this.#host.config, this.#bus.account, message);
    const options = requestOptionsSchema.safeParse(headers);
    const ticket: Ticket = {
      id: messageId || randomUUID(),
      user: user?.name ?? message.userId ?? '',
      digest: requestDigest(body, options.data ?? {}),
    };
    const reply = replyTo ? { replyTo, correlationId } : undefined;

    let routing: Routing;
    if (!user)
      routing = refused(
        'The sender is not a user of Refit. Publish with the user-id of a broker account that stands for one.',
        'access-denied',
      );
    else if (!options.success)
      routing = refused(`A header is wrong. ${describeIssues(options.error)}`, 'invalid-value');
    else if (ticket.id.startsWith('auto-'))
      routing = refused('Ids that begin with "auto-" are Refit\'s own. Choose another.', 'invalid-value');
    else routing = await this.#read(message, ticket.id, user, options.data);

    if (!(await this.#admit(ticket, routing, reply))) await this.#answerRepeat(ticket, reply);
  }

  async #read(
    { body, contentType }: Message,
    id: string,
    user: Principal,
    options: RequestOptions,
  ): Promise<Routing> {
    const maxBytes = this.#host.config.limits.request_bytes;
    const reading = readRequest(body, { contentType, maxBytes, defaultOperation: options.default_operation });
    if (!reading.ok) return reading;
    const request = { id, user, options: { ...options, ...reading.options }, warnings: reading.warnings };
    return route(this.#ledger, request, reading.command);
  }

  async #admit(ticket: Ticket, routing: Routing, reply: ReplyAddress | undefined): Promise<boolean> {
    const { mail, requests } = this.#ledger;
    const letters = 'letters' in routing ? routing.letters : [];
    const deployments = letters.map(({ deployment }): DeploymentRef => deployment);
    const problems = 'problems' in routing ? routing.problems : [];
    const admission: Admission =
      letters.length > 0
        ? { deployments }
        : { status: problems.length > 0 ? 'rejected' : 'succeeded', problems };
    const deliveries = letters.flatMap(({ deployment, input }) => mail.deliveryWrites(deployment, input));
    if (!(await requests.admit(ticket, admission, reply, deliveries))) return false;

    const level = 'status' in admission ? 'info' : 'debug';
    this.#host.log[level](
      { requestId: ticket.id, user: ticket.user },
      `request ${'status' in admission ? admission.status : 'queued'}`,
    );
    for (const deployment of deployments) void this.#desks.attend(deployment);
    return true;
  }

  async #answerRepeat(ticket: Ticket, reply: ReplyAddress | undefined): Promise<void> {
    const { requests } = this.#ledger;
    const first = await requests.ticket(ticket.id);
    if (first?.digest !== ticket.digest || first.user !== ticket.user) {
      const problem = refused(
        `The id ${ticket.id} belongs to another request. Give each request its own.`,
        'data-exists',
      );
      await this.#admit({ ...ticket, id: randomUUID() }, problem, reply);
      return;
    }
    if (!reply) return;
    // In this order, a request that ends in between is answered twice rather than not at all.
    await requests.addReply(ticket.id, reply);
    const result = await requests.result(ticket.id);
    if (!result || !isFinal(result.status)) return;
    const answer = {
      body: Buffer.from(JSON.stringify(result)),
      contentType: 'application/json',
      correlationId: reply.correlationId,
    };
    await this.#bus.publish({ replyTo: reply.replyTo }, answer);
  }
}
