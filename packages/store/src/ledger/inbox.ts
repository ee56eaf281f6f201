import { randomUUID } from 'node:crypto';
import { type DeploymentRef, deploymentKey } from '@refit/messages';
import type { Input } from '@refit/workflow';
import type { Store, Write } from '../store.ts';
import { doneWrite, takeoverWrite } from './due-items.ts';

export interface InboxMessage {
  readonly position: string;
  readonly id: string;
  readonly input: Input;
  readonly characters: number;
}

/** A request for many deployments is worked off a few at a time, so their messages fall due this far apart. */
const STAGGER_MS = 10;
const BYTES_AT_ONCE = 512 * 1024;

export const inboxKey = (ref: DeploymentRef): string => `deployment:${deploymentKey(ref)}:inbox`;

/**
 * Each deployment's inputs that wait for `decide`, in order. Each is stored with a due item, so another planner takes it
 * if this one dies.
 */
export class Inbox {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** `place` is the deployment's among those of its request. */
  addWrites(deployment: DeploymentRef, input: Input, place = 0): Write[] {
    const id = randomUUID();
    return [
      { do: 'append', log: inboxKey(deployment), value: JSON.stringify({ id, input }) },
      takeoverWrite({ kind: 'letter', deployment, id }, place * STAGGER_MS),
    ];
  }

  async add(deployment: DeploymentRef, input: Input): Promise<void> {
    await this.#store.write(this.addWrites(deployment, input));
  }

  /** Oldest first. They stay in the inbox until `removeWrites` is committed. */
  async peek(deployment: DeploymentRef, limit: number): Promise<{ messages: InboxMessage[]; more: boolean }> {
    const [entries] = await this.#store.read([
      { ask: 'entries', log: inboxKey(deployment), limit, bytes: BYTES_AT_ONCE },
    ]);
    const messages = entries.map(({ position, value }) => ({
      position,
      characters: value.length,
      ...(JSON.parse(value) as Pick<InboxMessage, 'id' | 'input'>),
    }));
    const bytes = entries.reduce((sum, { value }) => sum + Buffer.byteLength(value), 0);
    return { messages, more: entries.length === limit || bytes >= BYTES_AT_ONCE };
  }

  removeWrites(deployment: DeploymentRef, messages: readonly InboxMessage[]): Write[] {
    return messages.flatMap(({ position, id }): Write[] => [
      { do: 'erase', log: inboxKey(deployment), position },
      doneWrite({ kind: 'letter', deployment, id }),
    ]);
  }
}
