import type { Message } from '@refit/bus';
import type { Principal } from '@refit/messages';
import { DEFAULT_TENANT } from '@refit/model';
import { isLargeBody } from '@refit/runtime';
import type { ParsedRequest } from './parse-request.ts';
import { tenantsOf } from './routing.ts';

/**
 * With one of these, a body can concern a tenant whose name it does not spell out: UTF-16, an escape, a word that markup
 * splits, or the name of a VM or a request.
 */
const INDIRECT = /\0|&#|\\u|[\w.-]<[!?]|\]\]>(?:[\w.-]|<[!?])|vmName|requestId/;
/** Such a name is spelt in the same way in XML and JSON, and in every encoding but UTF-16. */
const PLAIN_NAME = /^[\w.-]+$/;

interface Held {
  readonly id: string | undefined;
  readonly released: Promise<void>;
  mayConcern(tenant: string | undefined): boolean;
}

/**
 * Lets requests pass one that takes long to read, if they cannot be for the same deployment. It goes by the tenants
 * that the sender may use, and by those whose names the body holds.
 */
export class AdmissionOrder {
  readonly #parse: (message: Message) => Promise<ParsedRequest>;
  readonly #senderOf: (message: Message) => Principal | undefined;
  readonly #held = new Set<Held>();

  constructor(
    parse: (message: Message) => Promise<ParsedRequest>,
    senderOf: (message: Message) => Principal | undefined,
  ) {
    this.#parse = parse;
    this.#senderOf = senderOf;
  }

  /** Called for each message in the queue's order. Resolves when it may be admitted; undefined means at once. */
  hold(message: Message): Promise<void> | undefined {
    if (this.#held.size === 0 && !isLargeBody(message.body)) return undefined;
    const held: Held = {
      id: message.messageId,
      released: this.#awaitTurn(message, [...this.#held]),
      mayConcern: concernsOf(message, this.#senderOf(message)),
    };
    this.#held.add(held);
    void held.released.then(() => this.#held.delete(held));
    return held.released;
  }

  async #awaitTurn(message: Message, ahead: readonly Held[]): Promise<void> {
    // If this fails, the handler parses the message again and meets the same fault.
    const { content } = (await this.#parse(message).catch(() => undefined)) ?? {};
    const named = content && 'command' in content ? tenantsOf(content.command) : [];
    // A cancel, a retry and a VM's action name no tenant, and so may be for any of their sender's.
    const tenants = named.length > 0 ? named : (this.#senderOf(message)?.tenants ?? [undefined]);
    const blocking = ahead.filter(
      ({ id, mayConcern }) => (id !== undefined && id === message.messageId) || tenants.some(mayConcern),
    );
    await Promise.all(blocking.map(({ released }) => released));
  }
}

/** The function takes undefined for "any tenant". */
function concernsOf({ body }: Message, sender: Principal | undefined): Held['mayConcern'] {
  const known = new Map<string, boolean>();
  let indirect: boolean | undefined;
  const mayName = (tenant: string): boolean => {
    if (tenant === DEFAULT_TENANT || !PLAIN_NAME.test(tenant) || body.includes(tenant)) return true;
    indirect ??= INDIRECT.test(body.toString('latin1'));
    return indirect;
  };
  return (tenant) => {
    if (!sender || tenant === undefined) return sender !== undefined;
    if (sender.tenants && !sender.tenants.includes(tenant)) return false;
    if (!known.has(tenant)) known.set(tenant, mayName(tenant));
    return known.get(tenant) === true;
  };
}
