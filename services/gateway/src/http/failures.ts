import { BusUnavailable } from '@refit/bus';
import type { Problem } from '@refit/model';
import type { Limits } from '@refit/runtime';
import { StoreUnavailable } from '@refit/store';
import type { FastifyError } from 'fastify';
import { type Reason, Refusal } from '../core/refusal.ts';
import type { Failure } from './route.ts';

const STATUS: Readonly<Record<Reason, number>> = {
  invalid: 400,
  unauthenticated: 401,
  denied: 403,
  absent: 404,
  conflict: 409,
  unsupported: 400,
  throttled: 429,
  busy: 503,
};

/** What the client is told of an error. Addresses and stacks stay in the log. */
export function explain(thrown: unknown, limits: Limits): Pick<Failure, 'status' | 'problems'> {
  const answer = (status: number, code: Problem['code'], message: string): ReturnType<typeof explain> => ({
    status,
    problems: [{ path: '/', code, message }],
  });
  if (thrown instanceof Refusal) return { status: STATUS[thrown.reason], problems: thrown.problems };
  if (thrown instanceof BusUnavailable || thrown instanceof StoreUnavailable) {
    const server = thrown instanceof BusUnavailable ? 'The message broker' : 'Redis';
    return answer(503, 'resource-denied', `${server} is unavailable. Try again shortly.`);
  }
  const { statusCode = 500, message } = thrown as FastifyError;
  if (statusCode === 413) {
    const advice = 'Split it, or give large day-0 text as a file.';
    return answer(413, 'too-big', `The body is over the limit of ${limits.request_bytes} bytes. ${advice}`);
  }
  if (statusCode < 500)
    return answer(400, 'malformed-message', `The HTTP request cannot be read: ${message}.`);
  return answer(500, undefined, 'Refit met a fault of its own. Its log has the details.');
}
