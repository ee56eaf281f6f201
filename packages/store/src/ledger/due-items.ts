import { type DeploymentRef, deploymentKey, parseDeploymentKey } from '@refit/messages';
import type { Timer } from '@refit/workflow';
import type { Store, Write } from '../store.ts';

/** Work that any planner may take once its time has come. */
export interface DueItem {
  /** A deployment's timer, an inbox message (stored as `letter`), or a step in the outbox. */
  readonly kind: 'timer' | 'letter' | 'step';
  readonly deployment: DeploymentRef;
  readonly id: string;
}

const DUE_ITEMS = 'reminders';
/** How long an inbox message or a step is left to the planner that wrote it, before the others take it over. */
const TAKEOVER_MS = 2000;

/** Without a time, removes the item. */
function dueWrite({ kind, deployment, id }: DueItem, at?: number): Write {
  const member = JSON.stringify([kind, deploymentKey(deployment), id]);
  return { do: 'score', sortedSet: DUE_ITEMS, member, score: at };
}

/** Goes in the same commit as the work that it stands for, so that another planner finds the work if this one dies. */
export const takeoverWrite = (item: DueItem, laterByMs = 0): Write =>
  dueWrite(item, Date.now() + TAKEOVER_MS + laterByMs);

/** Goes in the same commit that removes the work. */
export const doneWrite = (item: DueItem): Write => dueWrite(item);

/** The timers and the unfinished work of all deployments, by the time at which each falls due. Every planner polls it. */
export class DueItems {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** A timer without a time is cancelled. */
  timerWrite(deployment: DeploymentRef, { id, at }: Timer): Write {
    return dueWrite({ kind: 'timer', deployment, id }, at);
  }

  /** Makes an item due again later, so that one that keeps failing does not hide those behind it. */
  async postpone(item: DueItem): Promise<void> {
    await this.#store.write([takeoverWrite(item)]);
  }

  /** Those whose time has come, oldest first. */
  async due(limit: number): Promise<DueItem[]> {
    const [members] = await this.#store.read([
      { ask: 'members', sortedSet: DUE_ITEMS, to: Date.now(), limit },
    ]);
    return members.map((member) => {
      const [kind, key, id] = JSON.parse(member) as [DueItem['kind'], string, string];
      return { kind, deployment: parseDeploymentKey(key), id };
    });
  }
}
