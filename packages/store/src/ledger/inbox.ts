import { randomUUID } from 'node:crypto';
import { type DeploymentRef, deploymentKey } from '@refit/messages';
import type { Input } from '@refit/workflow';
import type { Store, Write } from '../store.ts';
import { doneWrite, takeoverWrite } from './due-items.ts';

export interface InboxMessage {
  readonly position: string;
  readonly id: string;
  readonly input: Input;
}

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

  addWrites(deployment: DeploymentRef, input: Input): Write[] {
    const id = randomUUID();
    return [
      { do: 'append', log: inboxKey(deployment), value: JSON.stringify({ id, input }) },
      takeoverWrite({ kind: 'letter', deployment, id }),
    ];
  }

  async add(deployment: DeploymentRef, input: Input): Promise<void> {
    await this.#store.write(this.addWrites(deployment, input));
  }

  /** Oldest first. They stay in the inbox until `removeWrites` is committed. */
  async peek(deployment: DeploymentRef, limit: number): Promise<InboxMessage[]> {
    const [entries] = await this.#store.read([{ ask: 'entries', log: inboxKey(deployment), limit }]);
    return entries.map(({ position, value }) => ({
      position,
      ...(JSON.parse(value) as Omit<InboxMessage, 'position'>),
    }));
  }

  removeWrites(deployment: DeploymentRef, { position, id }: InboxMessage): Write[] {
    return [
      { do: 'erase', log: inboxKey(deployment), position },
      doneWrite({ kind: 'letter', deployment, id }),
    ];
  }
}
