import { type Bus, receive } from '@refit/bus';
import { feedbackQueue, requestQueue } from '@refit/messages';
import { type Host, type Service, startLoop } from '@refit/runtime';
import type { Ledger } from '@refit/store';
import { DeploymentScheduler } from './deployment-scheduler.ts';
import { runDueWork } from './due-work.ts';
import { journalMetrics } from './metrics.ts';
import { RequestIntake } from './request-intake.ts';
import { StepPublisher } from './step-publisher.ts';
import { TransactionRunner } from './transaction-runner.ts';

const PREFETCH = 64;
const CLEAN_UP_MS = 10_000;

/** The only writer of deployments. It takes requests, step outcomes, verdicts and timers, and runs `decide` on each. */
export async function startPlanner({
  host,
  bus,
  ledger,
}: {
  host: Host;
  bus: Bus;
  ledger: Ledger;
}): Promise<Service> {
  const publisher = new StepPublisher(host, bus, ledger);
  const runner = new TransactionRunner(host, bus, ledger, publisher);
  const scheduler = new DeploymentScheduler(runner, host.log);
  journalMetrics(host, ledger);
  const intake = new RequestIntake(host, bus, ledger, scheduler);

  const consumers = await Promise.all([
    bus.consume(
      requestQueue,
      PREFETCH,
      (message, behind) => intake.take(message, behind),
      (message) => intake.hold(message),
    ),
    receive(bus, feedbackQueue, PREFETCH, async (feedback) => {
      const input =
        'status' in feedback
          ? ({ kind: 'outcome', outcome: feedback } as const)
          : ({ kind: 'verdict', verdict: feedback } as const);
      await ledger.inbox.add(feedback.deployment, input);
      const decided = scheduler.schedule(feedback.deployment);
      // Waiting slows a flood down. But a large deployment may take seconds, and its messages would fill the prefetch.
      if (!runner.isLarge(feedback.deployment)) await decided;
    }),
  ]);
  const loops = [
    startLoop('Running due work', host.log, () => runDueWork(ledger, scheduler, publisher)),
    startLoop('Dropping old results', host.log, async () =>
      (await ledger.resultRetention.trim()) ? 0 : CLEAN_UP_MS,
    ),
    // The notifiers do this too, and more often. Here it bounds the journal while none runs.
    startLoop('Trimming the journal', host.log, async () =>
      (await ledger.retention.trim(host.log)) ? 0 : CLEAN_UP_MS,
    ),
  ];

  return {
    async stop(): Promise<void> {
      await Promise.all([...consumers, ...loops].map((part) => part.stop()));
      await intake.stop();
      await scheduler.stop();
      await runner.stop();
      await publisher.idle();
    },
  };
}
