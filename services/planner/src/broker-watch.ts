import type { Bus } from '@refit/bus';

const POLL_MS = 250;
/** Executors and monitors may take this long to reconnect, and to send what they could not. */
const MOST_GRACE_MS = 10_000;

/** Tells when an executor's or a monitor's silence may be the broker's fault. */
export class BrokerWatch {
  readonly #bus: Bus;
  readonly #polling = setInterval(() => this.outage(), POLL_MS).unref();
  #awaySince: number | undefined;
  #graceEnds = 0;

  constructor(bus: Bus) {
    this.#bus = bus;
  }

  /** True while the broker is away or has an alarm, and afterwards for as long again, up to a limit. */
  outage(): boolean {
    const now = Date.now();
    if (this.#bus.ready()) {
      this.#awaySince = undefined;
      return now < this.#graceEnds;
    }
    this.#awaySince ??= now;
    this.#graceEnds = Math.max(
      this.#graceEnds,
      now + Math.min(MOST_GRACE_MS, now - this.#awaySince + POLL_MS),
    );
    return true;
  }

  stop(): void {
    clearInterval(this.#polling);
  }
}
