import { type Bus, receive } from '@refit/bus';
import { feedbackQueue, requestQueue } from '@refit/messages';
import { type Host, type Service, startLoop } from '@refit/runtime';
import type { Ledger } from '@refit/store';
import { Desks } from './desks.ts';
import { Intake } from './intake.ts';
import { plannerMetrics } from './metrics.ts';
import { Outbox } from './outbox.ts';
import { followUp } from './reminders.ts';

const PREFETCH = 64;
const TIDY_MS = 10_000;

export async function startPlanner({
  host,
  bus,
  ledger,
}: {
  host: Host;
  bus: Bus;
  ledger: Ledger;
}): Promise<Service> {
  const outbox = new Outbox(host, bus, ledger);
  const desks = new Desks({ host, bus, ledger, outbox, record: plannerMetrics(host, bus) });
  const intake = new Intake(host, bus, ledger, desks);

  const consumers = await Promise.all([
    bus.consume(requestQueue, PREFETCH, (message, behind) => intake.take(message, behind)),
    receive(bus, feedbackQueue, PREFETCH, async (feedback) => {
      const input =
        'status' in feedback
          ? ({ kind: 'outcome', outcome: feedback } as const)
          : ({ kind: 'verdict', verdict: feedback } as const);
      await ledger.mail.deliver(feedback.deployment, input);
      await desks.attend(feedback.deployment);
    }),
  ]);
  const loops = [
    startLoop('Following up reminders', host.log, () => followUp(ledger, desks, outbox)),
    startLoop('Dropping old results', host.log, () => ledger.requests.dropOld().then(() => TIDY_MS)),
  ];

  return {
    async stop(): Promise<void> {
      await Promise.all([...consumers, ...loops].map((part) => part.stop()));
      await desks.idle();
      await outbox.idle();
    },
  };
}
