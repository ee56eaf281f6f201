import type { StepMessage } from '@refit/messages';
import type { Store, Write } from '../store.ts';
import { doneWrite, takeoverWrite } from './due-items.ts';

const OUTBOX = 'outbox';

/**
 * Steps that are committed, and that the broker has not confirmed yet. Each is stored with a due item, so another planner
 * publishes it if this one dies.
 */
export class Outbox {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  addWrites(step: StepMessage): Write[] {
    const { id, deployment } = step;
    return [
      { do: 'put', table: OUTBOX, field: id, value: JSON.stringify(step) },
      takeoverWrite({ kind: 'step', deployment, id }),
    ];
  }

  async find(id: string): Promise<StepMessage | undefined> {
    const [[step]] = await this.#store.read([{ ask: 'fields', table: OUTBOX, fields: [id] }]);
    return step === undefined ? undefined : (JSON.parse(step) as StepMessage);
  }

  /** Those of these steps that are still here. */
  async unsent(ids: readonly string[]): Promise<Set<string>> {
    if (ids.length === 0) return new Set();
    const [found] = await this.#store.read([{ ask: 'fields', table: OUTBOX, fields: ids }]);
    return new Set(ids.filter((_, at) => found[at] !== undefined));
  }

  async remove(steps: readonly Pick<StepMessage, 'id' | 'deployment'>[]): Promise<void> {
    await this.#store.write(
      steps.flatMap(({ id, deployment }): Write[] => [
        { do: 'put', table: OUTBOX, field: id },
        doneWrite({ kind: 'step', deployment, id }),
      ]),
    );
  }
}
