import { type DeploymentRef, deploymentKey } from '@refit/messages';
import { backoff, sleep } from '@refit/runtime';
import type { Copy } from '@refit/store';
import { LRUCache } from 'lru-cache';
import { takeTurn, type Workplace } from './turn.ts';

/** Records kept in memory between turns, over all deployments. */
const RECORDS_CACHED = 100_000;
/** After this many tries for a lease, the deployment is left to its reminders. */
const TRIES = 12;

interface Desk {
  readonly timers: Set<string>;
  again: boolean;
  done?: Promise<void>;
}

/** Gives each deployment that has news a turn, one at a time in this process. News that comes meanwhile shares the next. */
export class Desks {
  readonly #workplace: Workplace;
  readonly #desks = new Map<string, Desk>();
  readonly #copies = new LRUCache<string, Copy>({
    maxSize: RECORDS_CACHED,
    sizeCalculation: ({ state }) =>
      [...state.tables.values()].reduce((sum, records) => sum + records.size, 10),
  });

  constructor(workplace: Workplace) {
    this.#workplace = workplace;
  }

  /** Resolves, and never rejects, once the inbox is read or has been left for later. */
  attend(deployment: DeploymentRef, timer?: string): Promise<void> {
    const key = deploymentKey(deployment);
    const desk = this.#desks.get(key) ?? { timers: new Set(), again: true };
    this.#desks.set(key, desk);
    desk.again = true;
    if (timer !== undefined) desk.timers.add(timer);
    desk.done ??= this.#work(key, deployment, desk);
    return desk.done;
  }

  async idle(): Promise<void> {
    await Promise.all([...this.#desks.values()].map(({ done }) => done));
  }

  async #work(key: string, deployment: DeploymentRef, desk: Desk): Promise<void> {
    try {
      for (let refusals = 0; desk.again && refusals < TRIES; ) {
        desk.again = false;
        const timers = [...desk.timers];
        // A turn changes the copy before it commits, so one that fails must not leave it behind.
        const copy = this.#copies.get(key);
        this.#copies.delete(key);
        const turn = await takeTurn(this.#workplace, deployment, copy, timers);
        if (turn.copy) this.#copies.set(key, turn.copy);
        if (turn.taken) for (const timer of timers) desk.timers.delete(timer);
        desk.again ||= turn.more;
        refusals = turn.taken ? 0 : refusals + 1;
        if (refusals > 0) await sleep(backoff(refusals, 2, 50));
      }
    } catch (err) {
      this.#workplace.host.log.warn({ err, deployment }, 'a turn failed, and its inputs stay in the inbox');
    } finally {
      this.#desks.delete(key);
    }
  }
}
