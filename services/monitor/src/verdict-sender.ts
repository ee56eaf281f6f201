import { send } from '@refit/bus';
import { feedbackQueue, type Verdict } from '@refit/messages';
import { type Loop, startLoop } from '@refit/runtime';
import type { Context } from './context.ts';

const AT_ONCE = 200;
const IDLE_MS = 3_600_000;

/** Verdicts on their way to the broker. It holds the latest of each KPI that is being polled, and no more. */
export class VerdictSender {
  readonly #context: Context;
  readonly #unsent = new Map<string, Verdict>();
  readonly #sending: Loop;

  constructor(context: Context) {
    this.#context = context;
    this.#sending = startLoop('sending verdicts', context.log, () => this.#sendSome());
  }

  enqueue(verdict: Verdict): void {
    this.#unsent.set(keyOf(verdict), verdict);
    this.#count();
    this.#sending.wake();
  }

  withdraw(vm: string, kpi: string): void {
    if (this.#unsent.delete(keyOf({ vm, kpi }))) this.#count();
  }

  /** Unsent verdicts are dropped, since the monitor that takes over reports every KPI again. */
  stop(): Promise<void> {
    return this.#sending.stop();
  }

  async #sendSome(): Promise<number> {
    const sending: Promise<void>[] = [];
    for (const [key, verdict] of this.#unsent) {
      if (sending.push(this.#send(key, verdict)) === AT_ONCE) break;
    }
    for (const result of await Promise.allSettled(sending)) {
      if (result.status === 'rejected') throw result.reason;
    }
    return this.#unsent.size > 0 ? 0 : IDLE_MS;
  }

  async #send(key: string, verdict: Verdict): Promise<void> {
    await send(this.#context.bus, feedbackQueue, verdict);
    const later = this.#unsent.get(key);
    this.#unsent.delete(key);
    // A newer verdict goes to the back, so that a KPI that changes all the time cannot keep others waiting.
    if (later && later !== verdict) this.#unsent.set(key, later);
    this.#context.metrics.verdicts.inc();
    this.#count();
  }

  #count(): void {
    this.#context.metrics.unsent.set(this.#unsent.size);
  }
}

function keyOf({ vm, kpi }: Pick<Verdict, 'vm' | 'kpi'>): string {
  return JSON.stringify([vm, kpi]);
}
