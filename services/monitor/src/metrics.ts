import { Counter, Gauge, Histogram, type Registry } from 'prom-client';

export interface Metrics {
  readonly monitors: Gauge;
  readonly vms: Gauge;
  readonly polls: Counter<'source' | 'result'>;
  readonly lateness: Histogram;
  readonly doubtedSilences: Counter<'reason'>;
  readonly verdicts: Counter;
  readonly unsent: Gauge;
}

export function createMetrics(registry: Registry): Metrics {
  const about = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
    name: `refit_monitor_${name}`,
    help,
    registers: [registry],
  });
  return {
    monitors: new Gauge(about('members', 'Monitors that share the VMs, as this one sees it')),
    vms: new Gauge(about('vms', 'VMs that this monitor polls')),
    polls: new Counter({
      ...about('polls_total', 'Polls of a KPI, whose result is true, false or unknown'),
      labelNames: ['source', 'result'],
    }),
    lateness: new Histogram({
      ...about('poll_lateness_seconds', 'How long after its time each round of polls began'),
      buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10],
    }),
    doubtedSilences: new Counter({
      ...about('doubted_silences_total', 'Silences taken as unknown, since the fault may be on this side'),
      labelNames: ['reason'],
    }),
    verdicts: new Counter(about('verdicts_total', 'Verdicts that the broker confirmed')),
    unsent: new Gauge(about('unsent_verdicts', 'Verdicts that wait for the broker')),
  };
}
