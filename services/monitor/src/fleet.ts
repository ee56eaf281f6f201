import type { Watch } from '@refit/messages';
import type { WatchChanges } from '@refit/store';
import type { Context } from './context.ts';
import type { Outbox } from './outbox.ts';
import { Reader } from './reading/reader.ts';
import { overNetwork } from './reading/source.ts';
import type { Roster } from './roster.ts';
import { firstPoll, Timetable } from './timetable.ts';
import { type FirstPoll, type Post, Vigil } from './vigil.ts';

/** Every watched VM. Those of other monitors are not polled, but may be called as witnesses. */
export class Fleet {
  readonly #post: Post;
  readonly #vigils = new Map<string, Vigil>();
  #owned = 0;

  constructor(context: Context, roster: Roster, outbox: Outbox) {
    const timetable = new Timetable(context.metrics.lateness);
    this.#post = { context, roster, outbox, timetable, reader: new Reader(context) };
  }

  apply({ whole, watches }: WatchChanges): void {
    const first = staggered();
    if (whole) for (const vm of this.#vigils.keys()) if (!watches.has(vm)) this.#drop(vm);
    for (const [vm, watch] of watches) {
      if (watch) this.#keep(watch, first);
      else this.#drop(vm);
    }
    this.#post.context.metrics.vms.set(this.#owned);
  }

  /** Takes up and gives up VMs, after monitors have come or gone. */
  reshare(): void {
    const first = staggered();
    for (const { watch } of [...this.#vigils.values()]) this.#keep(watch, first);
    this.#post.context.metrics.vms.set(this.#owned);
  }

  #keep(watch: Watch, first: FirstPoll): void {
    const owned = this.#post.roster.owns(watch.vm);
    let vigil = this.#vigils.get(watch.vm);
    if (vigil?.watch.generation !== watch.generation || vigil.owned !== owned) {
      this.#drop(watch.vm);
      vigil = new Vigil(this.#post, watch, owned);
      this.#vigils.set(watch.vm, vigil);
      if (owned) this.#owned += 1;
    } else if (vigil.watch === watch) return;
    vigil.follow(watch, first);
  }

  #drop(vm: string): void {
    const vigil = this.#vigils.get(vm);
    vigil?.end();
    this.#vigils.delete(vm);
    if (vigil?.owned) this.#owned -= 1;
  }
}

function staggered(): FirstPoll {
  const now = Date.now();
  let ahead = 0;
  return (source, periodMs) => (overNetwork(source) ? firstPoll(now, ahead++, periodMs) : now);
}
