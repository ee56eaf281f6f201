import type { Decision } from './decision.ts';
import type { Environment } from './environment.ts';
import type { Input } from './input.ts';
import { recordVerdict } from './machine/alarms.ts';
import { takeOutcome, wakeStep } from './machine/errands.ts';
import { proceed } from './machine/proceed.ts';
import { cancel, expire, receive, scheduleSweep } from './machine/queue.ts';
import { requestOfTimer } from './machine/reports.ts';
import { review } from './machine/steps.ts';
import { same } from './same.ts';
import { Draft } from './state/draft.ts';
import type { State } from './state/state.ts';
import { summaryOf } from './view.ts';

/** The one door to a deployment. It is pure: it reads no clock, draws no random number, and leaves `state` as it was. */
export function decide(state: State, input: Input, now: number, environment: Environment): Decision {
  const draft = new Draft(state, now, environment);
  const listed = summaryOf(draft);
  take(draft, input);
  proceed(draft);
  const summary = summaryOf(draft);
  return { ...draft.out, state: draft.changes(), listing: same(listed, summary) ? undefined : { summary } };
}

function take(draft: Draft, input: Input): void {
  switch (input.kind) {
    case 'request':
      return receive(draft, input.request);
    case 'cancel':
      return cancel(draft, input);
    case 'outcome':
      if (input.outcome.status === 'overtaken') scheduleSweep(draft, input.outcome);
      return takeOutcome(draft, input.outcome);
    case 'verdict': {
      const step = draft.steps.find(recordVerdict(draft, input.verdict)?.step ?? '');
      return step && review(draft, step);
    }
    case 'timer': {
      const request = requestOfTimer(input.id);
      if (request !== undefined) return expire(draft, request);
      const step = draft.steps.find(input.id);
      return step && wakeStep(draft, step);
    }
  }
}
