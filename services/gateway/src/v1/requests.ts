import { type Result, requestSummarySchema, resultSchema } from '@refit/messages';
import { MOST_LISTED_REQUESTS } from '@refit/store';
import { z } from 'zod';
import { jsonBody } from '../core/requests.ts';
import type { GatewayServices } from '../core/services.ts';
import { type HttpCall, JSON_TYPE, json, type Route, route, XML_TYPE } from '../http/route.ts';
import { answerWith, hasEnded, submit, submitSchema, submitting, waitSchema } from './submit.ts';

export const REQUEST_CONTENT = {
  [XML_TYPE]: 'An esc_datamodel edit, bare or inside config, edit-config or rpc; or an action',
  [JSON_TYPE]: 'The same, as JSON',
  'application/yaml': 'The same, as YAML',
};

const LIMIT = `Give a whole number from 1 to ${MOST_LISTED_REQUESTS}`;
const listSchema = z
  .strictObject({
    tenant: z.string().min(1).optional(),
    deployment: z.string().min(1).optional().describe('Needs `tenant`'),
    limit: z.coerce.number(LIMIT).int(LIMIT).min(1, LIMIT).max(MOST_LISTED_REQUESTS, LIMIT).default(50),
  })
  .refine(({ tenant, deployment }) => tenant !== undefined || deployment === undefined, {
    path: ['deployment'],
    message: 'Give its tenant too',
  });

export function requestRoutes(services: GatewayServices): Route[] {
  const { requests, status } = services;
  return [
    route({
      ...submitting(services),
      path: '/v1/requests',
      summary: 'Deploy, update or undeploy',
      query: submitSchema,
      takes: REQUEST_CONTENT,
      handle: (call) => submit(services, call, { body: call.bytes, contentType: call.contentType }),
    }),
    route({
      method: 'GET',
      path: '/v1/requests',
      summary: 'List recent requests, the rejected, rolled-back and automatic ones included',
      query: listSchema,
      answers: { 200: ['Newest first', json(z.object({ requests: z.array(requestSummarySchema) }))] },
      handle: async ({ user, query }) => ({ body: { requests: await status.recentRequests(user, query) } }),
    }),
    route({
      method: 'GET',
      path: '/v1/requests/{id}',
      summary: "Read a request's Result",
      query: waitSchema,
      answers: { 200: ['The Result, whatever its status', json(resultSchema)] },
      handle: async ({ user, params, query, signal }) => ({
        body: await (query.wait
          ? requests.awaitResult(user, params.id, hasEnded, signal)
          : status.withRepeats(await requests.result(user, params.id))),
      }),
    }),
    route({
      ...submitting(services),
      path: '/v1/requests/{id}/cancel',
      summary: 'Cancel a queued or running request, and read its Result',
      query: waitSchema,
      handle: async (call) => answerWith(await cancel(services, call)),
    }),
    route({
      ...submitting(services),
      path: '/v1/requests/{id}/retry',
      summary: 'Take up a failed or cancelled request where it stopped',
      query: submitSchema,
      async handle(call) {
        await requests.result(call.user, call.params.id);
        return submit(services, call, jsonBody({ retry: { requestId: call.params.id } }));
      },
    }),
  ];
}

/** Gives the cancelled request's Result, unless the cancellation itself is rejected. */
async function cancel(
  { requests }: GatewayServices,
  call: HttpCall<'id', { wait?: boolean }>,
): Promise<Result> {
  const { user, id, params, query, signal } = call;
  await requests.result(user, params.id);
  const content = jsonBody({ cancel: { requestId: params.id } });
  const receipt = await requests.submit({ user, id, options: {}, ...content });
  const own = await requests.follow(user, receipt.result, hasEnded, signal);
  const target = await requests.result(user, params.id);
  const denied = own.problems.some(({ code }) => code === 'access-denied');
  // A request that ended first is no fault of the caller's: its Result says how it ended.
  if (own.status === 'rejected' && (denied || !hasEnded(target))) return own;
  return query.wait ? requests.follow(user, target, hasEnded, signal) : target;
}
