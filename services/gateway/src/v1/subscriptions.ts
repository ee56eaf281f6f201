import { randomUUID } from 'node:crypto';
import { eventTypeSchema } from '@refit/messages';
import { WebhookKey } from '@refit/runtime';
import type { Backlog } from '@refit/store';
import { z } from 'zod';
import { Refusal } from '../core/refusal.ts';
import type { GatewayServices } from '../core/services.ts';
import { json, type Route, route } from '../http/route.ts';

const WEBHOOKS_PER_USER = 100;

const name = z.string().min(1).max(256);
const wishSchema = z.strictObject({
  url: z.string().describe('It must be in allow.callbacks'),
  format: z.enum(['json', 'xml']).default('json'),
  tenant: name.optional(),
  deployment: name.optional(),
  types: z.array(eventTypeSchema).min(1).max(eventTypeSchema.options.length).optional(),
});

export const subscriptionSchema = z.object({
  id: z.string(),
  kind: z.enum(['webhook', 'esc-request', 'esc-events']),
  owner: z.string(),
  ...wishSchema.shape,
  created: z.iso.datetime(),
  cursor: z.string().describe('Everything up to this place in the log is done with'),
  lag: z.int().describe('Events that wait'),
  missed: z.int().describe('Events that left the log before they could be delivered'),
  failures: z.int().describe('Calls that have failed since the last good one'),
  retry_at: z.iso.datetime().optional(),
  last_error: z.object({ time: z.iso.datetime(), message: z.string() }).optional(),
});

function describe({ subscription, standing, size }: Backlog): z.infer<typeof subscriptionSchema> {
  const { id, kind, owner, url, format, tenant, deployment, types, created, after } = subscription;
  const { cursor = after, missed, failing, lastError } = standing;
  const time = (epochMs: number): string => new Date(epochMs).toISOString();
  return {
    ...{ id, kind, owner, url, format, tenant, deployment, types: types && [...types] },
    created: time(created),
    cursor,
    lag: size,
    missed,
    failures: failing?.calls ?? 0,
    retry_at: failing && time(failing.retryAt),
    last_error: lastError && { time: time(lastError.at), message: lastError.message },
  };
}

export function subscriptionRoutes({ callbacks, host }: GatewayServices): Route[] {
  return [
    route({
      method: 'POST',
      path: '/v1/subscriptions',
      summary: 'Have events posted to a URL, from now on',
      body: wishSchema,
      answers: {
        201: [
          'The subscription and, only this once, its secret',
          json(subscriptionSchema.extend({ secret: z.string() })),
        ],
      },
      async handle({ user, body }) {
        callbacks.check(body.url);
        const own = (await callbacks.list(user)).filter(
          ({ owner, kind }) => owner === user.name && kind === 'webhook',
        );
        if (own.length >= WEBHOOKS_PER_USER)
          throw new Refusal('conflict', `A user may have ${WEBHOOKS_PER_USER} webhooks. Delete one first.`);
        const key = await WebhookKey.load(host.settings);
        const id = randomUUID();
        const subscription = await callbacks.subscribe(user, { ...body, id, kind: 'webhook', keyId: key.id });
        const secret = `whsec_${key.secretOf(id).toString('base64')}`;
        return {
          status: 201,
          headers: { location: `/v1/subscriptions/${id}` },
          body: { ...describe({ subscription, standing: { missed: 0 }, size: 0 }), secret },
        };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/subscriptions',
      summary: "List webhooks and ESC's callbacks",
      answers: { 200: ['Oldest first', json(z.object({ subscriptions: z.array(subscriptionSchema) }))] },
      async handle({ user }) {
        const all = await callbacks.list(user);
        const backlogs = await Promise.all(all.map(({ id }) => callbacks.backlog(id)));
        return { body: { subscriptions: backlogs.flatMap((backlog) => (backlog ? describe(backlog) : [])) } };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/subscriptions/{id}',
      summary: 'Read how far a subscriber has got',
      answers: { 200: ['The subscription', json(subscriptionSchema)] },
      handle: async ({ user, params }) => ({ body: describe(await callbacks.read(user, params.id)) }),
    }),
    route({
      method: 'DELETE',
      path: '/v1/subscriptions/{id}',
      summary: 'End a subscription',
      answers: { 204: ['It has ended'] },
      async handle({ user, params }) {
        await callbacks.subscriptions.remove((await callbacks.read(user, params.id)).subscription);
        return { status: 204 };
      },
    }),
  ];
}
