import type { Bus } from '@refit/bus';
import { deadQueue, feedbackQueue, isFinal, requestQueue, stepQueue } from '@refit/messages';
import type { Host } from '@refit/runtime';
import { FOLLOWERS, type FollowerStatus, type Ledger } from '@refit/store';
import type { Decision } from '@refit/workflow';
import { Counter, Gauge, type Registry } from 'prom-client';

/** The labels of what a decision adds to the counters. */
export interface Counts {
  readonly requests: readonly { readonly status: string }[];
  readonly events: readonly { readonly type: string; readonly status: string }[];
}

export function countsOf({ progress, events }: Decision): Counts {
  return {
    requests: [...progress.values()].flatMap(({ report: { status } }) => (isFinal(status) ? { status } : [])),
    events: events.map(({ escEvent: { event, status } }) => ({ type: event.type, status })),
  };
}

/** Registers the planner's metrics, and gives the function that counts a committed decision. */
export function plannerMetrics({ metrics, config }: Host, bus: Bus): (counts: Counts) => void {
  const counter = (name: string, help: string, labelNames: string[]): Counter =>
    new Counter({ name, help, labelNames, registers: [metrics] });
  const requests = counter(
    'refit_requests_total',
    'Requests that have ended, for each deployment that they name',
    ['status'],
  );
  const events = counter('refit_events_total', 'Events sent', ['type', 'status']);
  const recoveries = counter('refit_recoveries_total', 'Recoveries that have ended', ['status']);

  const queues = [requestQueue, feedbackQueue, deadQueue, ...config.vims.map(({ id }) => stepQueue(id))];
  new Gauge({
    name: 'refit_queue_messages',
    help: 'Messages that wait in a queue',
    labelNames: ['queue'],
    registers: [metrics],
    async collect(): Promise<void> {
      // While the broker is away there is no figure, rather than an old one.
      this.reset();
      await Promise.allSettled(
        queues.map(async (queue) => this.set({ queue: queue.name }, await bus.depth(queue))),
      );
    },
  });

  return (counts) => {
    for (const labels of counts.requests) requests.inc(labels);
    for (const { type, status } of counts.events) {
      events.inc({ type, status });
      if (type === 'VM_RECOVERY_COMPLETE') recoveries.inc({ status });
    }
  };
}

type MetricSettings = { name: string; help: string; labelNames: string[]; registers: Registry[] };

/** How the notifiers are keeping up. The planner reports it, because it matters most when no notifier runs. */
export function journalMetrics({ metrics }: Host, { retention }: Ledger): void {
  const about = (name: string, help: string): MetricSettings => ({
    name,
    help,
    labelNames: ['follower'],
    registers: [metrics],
  });
  // While Redis is away there is no figure, rather than an old one.
  const read = (): Promise<FollowerStatus[]> =>
    Promise.all(FOLLOWERS.map((follower) => retention.status(follower))).catch(() => []);
  new Gauge({
    ...about('refit_journal_lag_seconds', 'The age of the oldest journal entry that has not been sent on'),
    async collect(): Promise<void> {
      const all = await read();
      this.reset();
      for (const { follower, behindSince = Infinity } of all)
        this.set({ follower }, Math.max(0, Date.now() - behindSince) / 1000);
    },
  });
  new Counter({
    ...about('refit_journal_lost_total', 'Journal entries that were dropped before they were sent on'),
    async collect(): Promise<void> {
      const all = await read();
      this.reset();
      for (const { follower, lost } of all) this.inc({ follower }, lost);
    },
  });
}
