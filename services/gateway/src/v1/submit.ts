import { isFinal, pathSegment, type Result, requestOptionsSchema, resultSchema } from '@refit/messages';
import type { Problem } from '@refit/model';
import { z } from 'zod';
import { initialResult, type Submission } from '../core/requests.ts';
import type { GatewayServices } from '../core/services.ts';
import { type Failure, type HttpCall, type HttpResponse, json, type Route } from '../http/route.ts';

export const waitSchema = z.strictObject({
  wait: z.stringbool('Give true or false').optional().describe('Answer only once the request has ended'),
});
export const submitSchema = waitSchema.extend(requestOptionsSchema.shape);
type SubmitCall = HttpCall<never, z.infer<typeof submitSchema>>;

export const hasEnded = ({ status }: Result): boolean => isFinal(status);

/** The HTTP status for each error code. A rejection gets the first one here that matches any of its problems. */
const REJECTIONS: readonly (readonly [number, readonly Problem['code'][]])[] = [
  [403, ['access-denied']],
  [400, ['malformed-message', 'unknown-element', 'bad-attribute']],
  [409, ['in-use', 'data-exists', 'resource-denied']],
];

export function httpStatusOf({ status, problems }: Result): number {
  if (status !== 'rejected') return isFinal(status) ? 200 : 202;
  // Beside other problems, or below the top, `too-big` is about a list or a count and not about the body.
  if (problems.every(({ code, path }) => code === 'too-big' && path === '/')) return 413;
  return REJECTIONS.find(([, codes]) => problems.some(({ code }) => codes.includes(code)))?.[0] ?? 422;
}

export function answerWith(result: Result): HttpResponse {
  const location = `/v1/requests/${pathSegment(result.id)}`;
  return { status: httpStatusOf(result), headers: { location }, body: result };
}

export async function submit(
  { requests }: GatewayServices,
  { user, id, query: { wait, ...options }, signal }: SubmitCall,
  content: Pick<Submission, 'body' | 'contentType'>,
): Promise<HttpResponse> {
  const { result, dryRun } = await requests.submit({ user, id, options, ...content });
  return answerWith(wait || dryRun ? await requests.follow(user, result, hasEnded, signal) : result);
}

/** What the routes that submit a request have in common: whatever happens, the answer is a Result. */
export function submitting(
  services: GatewayServices,
): Pick<Route, 'headers' | 'answers' | 'fail'> & { method: 'POST' } {
  const result = json(resultSchema);
  return {
    method: 'POST',
    headers: {
      'Idempotency-Key': "The request's id. Sending the same request with it again runs nothing twice",
    },
    answers: {
      200: ['It has ended: `succeeded`, `planned`, `failed` or `cancelled`', result],
      202: ['It is `queued` or `running`', result],
      400: ['Rejected: it cannot be read', result],
      403: ['Rejected: the user may not do this', result],
      409: ['Rejected: its id or its revision is in conflict, or it could not start', result],
      413: ['Rejected: it is too large', result],
      422: ['Rejected: it breaks a rule', result],
      503: ['It could not be kept. Send it again, with its `id` as the Idempotency-Key', result],
      default: ['Rejected for another reason', result],
    },
    fail: (failure) => rejection(services, failure),
  };
}

const SEND_AGAIN: Problem = {
  path: '/',
  message: "The request may not have been kept. Send it again with this Result's id as its Idempotency-Key.",
};

async function rejection(
  { requests, host }: GatewayServices,
  { status, problems, id, user }: Failure,
): Promise<HttpResponse> {
  if (user && (status === 400 || status === 413)) {
    await requests
      .reject({ user, id, body: Buffer.alloc(0), options: {} }, problems)
      .catch((err) => host.log.warn({ requestId: id, err }, 'A rejection could not be recorded'));
  }
  return { body: initialResult(id, user?.name, status >= 500 ? [...problems, SEND_AGAIN] : problems) };
}
