import type { DeploymentRef, Outcome, Verdict } from '@refit/messages';
import { type Logger, messageOf } from '@refit/runtime';
import { blankReport, combine, type Decision, type Input } from '@refit/workflow';

const RETRY_TIMER_MS = 60_000;

/**
 * Handles an input on which `decide` threw, which is a bug in Refit. It must neither block the inbox nor vanish: a
 * request fails, a timer is set again, and an outcome or verdict goes to the dead-letter queue.
 */
export function deadLetter(
  log: Logger,
  deployment: DeploymentRef,
  input: Input,
  fault: unknown,
  park: (feedback: Outcome | Verdict, reason: string) => void,
): Decision {
  const decision = combine([]);
  const requestId =
    input.kind === 'request' ? input.request.id : input.kind === 'cancel' ? input.requestId : undefined;
  log.error({ err: fault, deployment, requestId, input: input.kind }, 'an input could not be decided on');

  if (requestId !== undefined) {
    const problems = [
      { path: '/', message: `Refit could not plan this request, and changed nothing: ${messageOf(fault)}` },
    ];
    decision.progress.set(requestId, { requestId, report: { ...blankReport('failed'), problems } });
  } else if (input.kind === 'timer') {
    decision.timers.push({ id: input.id, at: Date.now() + RETRY_TIMER_MS });
  } else if (input.kind === 'outcome' || input.kind === 'verdict') {
    park(input.kind === 'outcome' ? input.outcome : input.verdict, messageOf(fault));
  }
  return decision;
}
