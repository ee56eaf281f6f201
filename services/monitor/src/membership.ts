import { createHash } from 'node:crypto';
import { type Loop, startLoop } from '@refit/runtime';
import { MemberLease } from '@refit/store';
import type { Context } from './context.ts';

const HEARTBEATS_PER_LEASE = 5;

/** Rendezvous hashing: when a monitor comes or goes, only its own VMs change hands. */
export function ownerOf(vm: string, monitors: readonly string[]): string | undefined {
  if (monitors.length < 2) return monitors[0];
  const scores = monitors.map((id) => createHash('sha256').update(id).update(vm).digest().readUIntBE(0, 6));
  return monitors[scores.indexOf(Math.max(...scores))];
}

/** Renews this monitor's membership lease, tracks the other members, and so knows which VMs this monitor owns. */
export class Membership {
  readonly #context: Context;
  readonly #changed: () => void;
  readonly #heartbeats: Loop;
  readonly #unlisten: () => void;
  #lease: MemberLease | undefined;
  #monitors: readonly string[] = [];

  constructor(context: Context, changed: () => void) {
    this.#context = context;
    this.#changed = changed;
    this.#heartbeats = startLoop('the heartbeat', context.log, () => this.#beat());
    this.#unlisten = context.store.listen(
      MemberLease.channel,
      (id) => id !== this.#lease?.id && this.#heartbeats.wake(),
    );
  }

  owns(vm: string): boolean {
    return this.#lease !== undefined && ownerOf(vm, this.#monitors) === this.#lease.id;
  }

  /** While false, nothing may be reported: the watches may be out of date, and other monitors may have taken over. */
  isMember(): boolean {
    return this.#lease?.held() === true;
  }

  async leave(): Promise<void> {
    this.#unlisten();
    this.#setMembers([]);
    await this.#heartbeats.stop();
    // If the store is unreachable, the lease expires by itself.
    await this.#lease?.leave().catch(() => {});
  }

  async #beat(): Promise<number> {
    const { store, config, log, stopping } = this.#context;
    const leaseMs = config.limits.lease_seconds * 1000;
    this.#lease ??= await MemberLease.take(store, leaseMs);
    const monitors = await this.#lease.renew();
    if (!monitors) {
      // Others may have reported on its VMs meanwhile, so it gives them all up and starts afresh.
      log.warn('this monitor was out of touch for longer than limits.lease_seconds, and joins again');
      this.#lease = undefined;
    }
    if (!stopping.aborted) this.#setMembers(monitors ?? []);
    return monitors ? leaseMs / HEARTBEATS_PER_LEASE : 0;
  }

  #setMembers(monitors: readonly string[]): void {
    if (monitors.join() === this.#monitors.join()) return;
    this.#monitors = monitors;
    this.#context.metrics.monitors.set(monitors.length);
    this.#changed();
  }
}
