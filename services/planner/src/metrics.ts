import type { Bus } from '@refit/bus';
import { deadQueue, feedbackQueue, isFinal, requestQueue, stepQueue } from '@refit/messages';
import type { Host } from '@refit/runtime';
import type { Decision } from '@refit/workflow';
import { Counter, Gauge } from 'prom-client';

/** Registers the planner's metrics, and gives the function that counts a committed decision. */
export function plannerMetrics({ metrics, config }: Host, bus: Bus): (decision: Decision) => void {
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

  return (decision) => {
    for (const { report } of decision.progress.values())
      if (isFinal(report.status)) requests.inc({ status: report.status });
    for (const { escEvent } of decision.events) {
      const { status, event } = escEvent;
      events.inc({ type: event.type, status });
      if (event.type === 'VM_RECOVERY_COMPLETE') recoveries.inc({ status });
    }
  };
}
