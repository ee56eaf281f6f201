import { type Bus, send } from '@refit/bus';
import { type StepMessage, stepQueue } from '@refit/messages';
import type { Host } from '@refit/runtime';
import type { Ledger, Reminder } from '@refit/store';

/** Publishes committed steps. One stays in the store's outbox, under a reminder, until the broker has confirmed it. */
export class Outbox {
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

  /** Takes up a step that some planner did not get out. */
  async resume(reminder: Reminder): Promise<void> {
    const { mail } = this.#ledger;
    const step = await mail.unsent(reminder.id);
    if (!step) return mail.sent([reminder]);
    await mail.postpone(reminder);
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
    await this.#ledger.mail.sent(steps.filter((_, at) => outcomes[at]?.status === 'fulfilled')).catch(unsent);
  }
}
