import { type Bus, send, Unsendable } from '@refit/bus';
import { type StepMessage, stepQueue } from '@refit/messages';
import type { Host } from '@refit/runtime';
import type { DueItem, Ledger } from '@refit/store';

/**
 * Publishes committed steps to the executors' queues. A step stays in the store's outbox until the broker has confirmed
 * it.
 */
export class StepPublisher {
  readonly #host: Host;
  readonly #bus: Bus;
  readonly #ledger: Ledger;
  readonly #sending = new Set<Promise<void>>();

  constructor(host: Host, bus: Bus, ledger: Ledger) {
    this.#host = host;
    this.#bus = bus;
    this.#ledger = ledger;
  }

  /** Does not wait, so a slow broker holds up no decision. */
  publish(steps: readonly StepMessage[]): void {
    if (steps.length === 0) return;
    const sending = this.#publish(steps).finally(() => this.#sending.delete(sending));
    this.#sending.add(sending);
  }

  /** Publishes a step that is overdue in the outbox, because its planner died or could not reach the broker. */
  async resume(item: DueItem): Promise<void> {
    const { outbox, dueItems } = this.#ledger;
    const step = await outbox.find(item.id);
    if (!step) return outbox.remove([item]);
    await dueItems.postpone(item);
    if (this.#bus.ready()) this.publish([step]);
  }

  async idle(): Promise<void> {
    await Promise.all(this.#sending);
  }

  async #publish(steps: readonly StepMessage[]): Promise<void> {
    const outcomes = await Promise.allSettled(
      steps.map((step) => send(this.#bus, stepQueue(step.site.vim), step)),
    );
    const { requestId } = steps[0] ?? {};
    const unsent = (err: unknown): void =>
      this.#host.log.warn({ err, requestId }, 'steps stay in the outbox, to be sent again');
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    if (failure) unsent(failure.reason);
    // One that no broker would take leaves the outbox too, so that its time counts and it fails at its deadline.
    const settled = outcomes.map((one) => one.status === 'fulfilled' || one.reason instanceof Unsendable);
    await this.#ledger.outbox.remove(steps.filter((_, at) => settled[at])).catch(unsent);
  }
}
