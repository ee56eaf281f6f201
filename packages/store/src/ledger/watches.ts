import type { Watch } from '@refit/messages';
import { chancesOfChange } from '../change-signals.ts';
import { MirroredTable } from '../mirrored-table.ts';
import type { Store, Write } from '../store.ts';
import { TableFollower, type TableUpdate } from '../table-follower.ts';

/** By VM name; absent for a VM that is no longer watched. */
export type WatchChanges = TableUpdate<Watch>;

const WATCHES = 'watches';

/** What the monitors are to watch. Planners write it in the same commit as the VMs that it describes. */
export class Watches {
  readonly #store: Store;
  readonly #table: MirroredTable;

  constructor(store: Store) {
    this.#store = store;
    this.#table = new MirroredTable(store, WATCHES, 2000);
  }

  writes(watches: ReadonlyMap<string, Watch | undefined>): Write[] {
    if (watches.size === 0) return [];
    const fields = new Map([...watches].map(([vm, watch]) => [vm, watch && JSON.stringify(watch)]));
    return [...this.#table.writes(fields), { do: 'signal', channel: WATCHES, text: '' }];
  }

  async of(vm: string): Promise<Watch | undefined> {
    const [[value]] = await this.#store.read([{ ask: 'fields', table: WATCHES, fields: [vm] }]);
    return parse(value);
  }

  /** All watches, a page at a time, and then each change, until `stop`. Throws if the store goes away. */
  async *follow(stop: AbortSignal): AsyncGenerator<WatchChanges> {
    const follower = new TableFollower(this.#store, this.#table);
    for await (const _ of chancesOfChange(this.#store, WATCHES, stop)) {
      for await (const { fields, scan } of follower.catchUp()) {
        if (stop.aborted) return;
        yield { scan, fields: new Map([...fields].map(([vm, value]) => [vm, parse(value)])) };
      }
    }
  }
}

function parse(value: string | undefined): Watch | undefined {
  return value === undefined ? undefined : (JSON.parse(value) as Watch);
}
