import type { Watch } from '@refit/messages';
import type { WatchChanges } from '@refit/store';
import { BorrowedPeers } from './borrowed-peers.ts';
import { KpiReader, overNetwork } from './kpi-reader.ts';
import { firstPoll, PollScheduler } from './poll-scheduler.ts';
import { type FirstPoll, VmWatcher, type WatcherDeps } from './vm-watcher.ts';

/** A reading of all the watches that is under way. */
interface Scan {
  readonly unseen: Set<string>;
  readonly first: FirstPoll;
}

/** Holds a watcher for each VM that this monitor owns. Of other monitors' VMs it keeps only a few, as peers. */
export class WatchRegistry {
  readonly #deps: WatcherDeps;
  readonly #watchers = new Map<string, VmWatcher>();
  readonly #borrowed: BorrowedPeers;
  #scan: Scan | undefined;

  /** `rescan` has all the watches read again. */
  constructor(deps: Omit<WatcherDeps, 'scheduler' | 'reader'>, rescan: () => void) {
    const { context } = deps;
    const scheduler = new PollScheduler(context.metrics.lateness);
    const reader = new KpiReader(context);
    this.#deps = { ...deps, scheduler, reader };
    this.#borrowed = new BorrowedPeers(context, reader.reachability, rescan);
  }

  apply({ scan, fields }: WatchChanges): void {
    if (scan === 'begins') {
      const unseen = new Set([...this.#watchers.keys(), ...this.#borrowed.vms()]);
      this.#scan = { unseen, first: staggered() };
    }
    const first = this.#scan?.first ?? staggered();
    for (const [vm, watch] of fields) {
      this.#scan?.unseen.delete(vm);
      this.#update(vm, watch, first);
    }
    if (scan === 'ends') {
      for (const vm of this.#scan?.unseen ?? []) this.#update(vm, undefined, first);
      this.#scan = undefined;
    }
    this.#deps.context.metrics.vms.set(this.#watchers.size);
  }

  /** Stops polling the VMs that have gone to other monitors. */
  releaseOthers(): void {
    const others = [...this.#watchers].filter(([vm]) => !this.#deps.membership.owns(vm));
    this.apply({ fields: new Map(others.map(([vm, { watch }]) => [vm, watch])) });
  }

  #update(vm: string, watch: Watch | undefined, first: FirstPoll): void {
    const own = watch && this.#deps.membership.owns(vm) ? watch : undefined;
    this.#borrowed.update(vm, own ? undefined : watch);
    if (this.#watchers.get(vm)?.watch.generation !== own?.generation) {
      this.#watchers.get(vm)?.end();
      this.#watchers.delete(vm);
      if (own) this.#watchers.set(vm, new VmWatcher(this.#deps, own));
    }
    if (own) this.#watchers.get(vm)?.follow(own, first);
  }
}

function staggered(): FirstPoll {
  const now = Date.now();
  let ahead = 0;
  return (source, periodMs) => (overNetwork(source) ? firstPoll(now, ahead++, periodMs) : Date.now());
}
