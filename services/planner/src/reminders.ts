import type { Ledger } from '@refit/store';
import type { Desks } from './desks.ts';
import type { Outbox } from './outbox.ts';

const AT_ONCE = 500;
const POLL_MS = 500;

/** Takes up whatever is due, whichever planner set it. Gives the time until the next look. */
export async function followUp(ledger: Ledger, desks: Desks, outbox: Outbox): Promise<number> {
  const due = await ledger.mail.due(AT_ONCE);
  const steps = due.filter(({ about }) => about === 'step');
  // Not awaited: a deployment whose lease a dead planner still holds must not delay the others.
  for (const { about, deployment, id } of due) {
    if (about !== 'step') void desks.attend(deployment, about === 'timer' ? id : undefined);
  }
  await Promise.all(steps.map((reminder) => outbox.resume(reminder)));
  return due.length === AT_ONCE ? POLL_MS / 20 : POLL_MS;
}
