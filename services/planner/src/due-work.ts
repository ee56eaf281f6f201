import type { Ledger } from '@refit/store';
import type { DeploymentScheduler } from './deployment-scheduler.ts';
import type { StepPublisher } from './step-publisher.ts';

const AT_ONCE = 500;
const POLL_MS = 500;

/**
 * Starts the timers, inbox messages and unsent steps that are due, whichever planner wrote them. Returns the time until
 * the next poll.
 */
export async function runDueWork(
  ledger: Ledger,
  scheduler: DeploymentScheduler,
  publisher: StepPublisher,
): Promise<number> {
  const due = await ledger.dueItems.due(AT_ONCE);
  const steps = due.filter(({ kind }) => kind === 'step');
  // Not awaited: a deployment whose lease a dead planner still holds must not delay the others.
  for (const { kind, deployment, id } of due) {
    if (kind !== 'step') scheduler.scheduleInBulk(deployment, kind === 'timer' ? [id] : []);
  }
  await Promise.all(steps.map((item) => publisher.resume(item)));
  return due.length === AT_ONCE ? POLL_MS / 20 : POLL_MS;
}
