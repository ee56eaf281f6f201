import { createHash } from 'node:crypto';
import { type Loop, startLoop } from '@refit/runtime';
import { MemberLease } from '@refit/store';
import type { Context } from './context.ts';

const BEATS_PER_LEASE = 5;

/** Rendezvous hashing: when a monitor comes or goes, only its own VMs change hands. */
export function ownerOf(vm: string, monitors: readonly string[]): string | undefined {
  if (monitors.length < 2) return monitors[0];
  const bids = monitors.map((id) => createHash('sha256').update(id).update(vm).digest().readUIntBE(0, 6));
  return monitors[bids.indexOf(Math.max(...bids))];
}

/** Keeps this monitor's seat, and knows who else has one. */
export class Roster {
  readonly #context: Context;
  readonly #changed: () => void;
  readonly #beating: Loop;
  readonly #unlisten: () => void;
  #seat: MemberLease | undefined;
  #monitors: readonly string[] = [];

  constructor(context: Context, changed: () => void) {
    this.#context = context;
    this.#changed = changed;
    this.#beating = startLoop('the heartbeat', context.log, () => this.#beat());
    this.#unlisten = context.store.listen(
      MemberLease.channel,
      (id) => id !== this.#seat?.id && this.#beating.wake(),
    );
  }

  owns(vm: string): boolean {
    return this.#seat !== undefined && ownerOf(vm, this.#monitors) === this.#seat.id;
  }

  /** If not, the watches may be out of date and other monitors may have taken over. */
  seated(): boolean {
    return this.#seat?.held() === true;
  }

  async leave(): Promise<void> {
    this.#unlisten();
    this.#see([]);
    await this.#beating.stop();
    // If the store is away, the seat just lapses.
    await this.#seat?.leave().catch(() => {});
  }

  async #beat(): Promise<number> {
    const { store, config, log, stopping } = this.#context;
    const leaseMs = config.limits.lease_seconds * 1000;
    this.#seat ??= await MemberLease.take(store, leaseMs);
    const monitors = await this.#seat.renew();
    if (!monitors) {
      // Others may have reported on its VMs meanwhile, so it gives them all up and starts afresh.
      log.warn('this monitor was out of touch for longer than limits.lease_seconds, and joins again');
      this.#seat = undefined;
    }
    if (!stopping.aborted) this.#see(monitors ?? []);
    return monitors ? leaseMs / BEATS_PER_LEASE : 0;
  }

  #see(monitors: readonly string[]): void {
    if (monitors.join() === this.#monitors.join()) return;
    this.#monitors = monitors;
    this.#context.metrics.monitors.set(monitors.length);
    this.#changed();
  }
}
