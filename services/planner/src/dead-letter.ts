import { type Bus, park } from '@refit/bus';
import { type DeploymentRef, feedbackQueue } from '@refit/messages';
import { type Host, messageOf } from '@refit/runtime';
import { blankReport, combine, type Decision, type Input } from '@refit/workflow';

const RETRY_TIMER_MS = 60_000;

/**
 * Handles an input on which `decide` threw, which is a bug in Refit. It must neither block the inbox nor vanish: a
 * request fails, a timer is set again, and an outcome or verdict goes to the dead-letter queue.
 */
export function deadLetter(
  { host, bus }: { host: Host; bus: Bus },
  deployment: DeploymentRef,
  input: Input,
  fault: unknown,
): Decision {
  const decision = combine([]);
  const requestId =
    input.kind === 'request' ? input.request.id : input.kind === 'cancel' ? input.requestId : undefined;
  host.log.error(
    { err: fault, deployment, requestId, input: input.kind },
    'an input could not be decided on',
  );

  if (requestId !== undefined) {
    const problems = [
      { path: '/', message: `Refit could not plan this request, and changed nothing: ${messageOf(fault)}` },
    ];
    decision.progress.set(requestId, { requestId, report: { ...blankReport('failed'), problems } });
  } else if (input.kind === 'timer') {
    decision.timers.push({ id: input.id, at: Date.now() + RETRY_TIMER_MS });
  } else if (input.kind === 'outcome' || input.kind === 'verdict') {
    const body = Buffer.from(JSON.stringify(input.kind === 'outcome' ? input.outcome : input.verdict));
    park(bus, feedbackQueue, { body, contentType: 'application/json' }, messageOf(fault)).catch((err) =>
      host.log.error({ err, deployment }, 'the input could not be parked'),
    );
  }
  return decision;
}
