import { type Event, type EventFilter, eventSchema, eventTypeSchema, type Principal } from '@refit/messages';
import { isPosition, ORIGIN } from '@refit/store';
import { Gauge } from 'prom-client';
import { z } from 'zod';
import { requireAccess } from '../core/access.ts';
import type { After } from '../core/events.ts';
import { FairSlots } from '../core/fair-slots.ts';
import { Refusal } from '../core/refusal.ts';
import type { GatewayServices } from '../core/services.ts';
import { checked, header, preferred } from '../http/input.ts';
import { type HttpCall, type HttpResponse, JSON_TYPE, json, type Route, route } from '../http/route.ts';
import { eventStream, STREAM_TYPE } from './event-stream.ts';

const afterSchema = z
  .string()
  .refine((text) => isPosition(text) || /^\d{1,15}$/.test(text), "Give an event's id or its seq")
  .transform((text): After => (isPosition(text) ? text : Number(text)));

/** A filter that is left blank filters nothing. */
function orBlank<T>(schema: z.ZodType<T, string>): z.ZodType<T | undefined> {
  return z
    .string()
    .transform((text) => text || undefined)
    .pipe(schema.optional())
    .optional();
}

const typesSchema = z
  .string()
  .transform((types) => types.toUpperCase().split(','))
  .pipe(z.array(eventTypeSchema));

const querySchema = z.strictObject({
  tenant: orBlank(z.string()),
  deployment: orBlank(z.string()),
  type: orBlank(typesSchema).describe('Event types, separated by commas'),
  after: orBlank(afterSchema).describe("An event's `id`, or a `seq`"),
  limit: z.coerce.number().int().min(1).max(10_000).default(1000),
});

const pageSchema = z.object({
  events: z.array(eventSchema),
  next: z.string().optional().describe('There are more: pass this as `after`'),
  gap: z.literal(true).optional().describe('The log no longer reaches back to `after`'),
});

export function eventRoutes(services: GatewayServices): Route[] {
  const streams = new Streams(services);
  return [
    route({
      method: 'GET',
      path: '/v1/events',
      summary: 'Read the event log, or follow it',
      query: querySchema,
      headers: { 'Last-Event-ID': 'Where a stream resumes. It outranks `after`' },
      answers: {
        200: ['Oldest first', { ...json(pageSchema), [STREAM_TYPE]: 'Each event as JSON, under its id' }],
      },
      async handle(call) {
        const { tenant, deployment, type: types, after, limit } = call.query;
        const filter = { tenant, deployment, types };
        if (preferred(call.headers, [JSON_TYPE, STREAM_TYPE]) === STREAM_TYPE)
          return streams.open(call, filter, after);
        return { body: await readPage(services, call.user, filter, after ?? ORIGIN, limit) };
      },
    }),
  ];
}

async function readPage(
  services: GatewayServices,
  user: Principal,
  filter: EventFilter,
  after: After,
  limit: number,
): Promise<z.infer<typeof pageSchema>> {
  const [end, hasGap] = await Promise.all([services.events.end(), services.events.hasGap(after)]);
  const gap = hasGap || undefined;
  const events: Event[] = [];
  for await (const event of services.events.past(user, filter, after, end)) {
    if (events.length === limit) return { events, next: events.at(-1)?.id, gap };
    events.push(event);
  }
  return { events, gap };
}

/** The open streams, of which there may be `limits.sessions`. */
class Streams {
  readonly #services: GatewayServices;
  readonly #gauge: Gauge;
  readonly #slots: FairSlots;

  constructor(services: GatewayServices) {
    this.#services = services;
    this.#slots = new FairSlots(services.host.config.limits.sessions);
    this.#gauge = new Gauge({
      name: 'refit_event_streams',
      help: 'Open streams of server-sent events',
      registers: [services.host.metrics],
    });
  }

  async open(
    { user, id, headers, signal }: HttpCall<never>,
    filter: EventFilter,
    asked: After | undefined,
  ): Promise<HttpResponse> {
    const { events, host } = this.#services;
    if (filter.tenant !== undefined) requireAccess(user, { to: 'read', tenant: filter.tenant });
    const resumption = { 'Last-Event-ID': header(headers, 'Last-Event-ID') };
    const given =
      checked(z.object({ 'Last-Event-ID': orBlank(afterSchema) }), resumption, 'header')['Last-Event-ID'] ??
      asked;
    // Read even if it is not needed, so that the client gets a 503 now if Redis is down.
    const end = await events.end();
    const opening = given === undefined ? { startsAt: end } : { gap: await events.hasGap(given) };

    const most = host.config.limits.sessions;
    if (!this.#slots.hasRoomFor(user.name))
      throw new Refusal('busy', `All ${most} streams are in use. Close one, or raise limits.sessions.`);
    const log = host.log.child({ requestId: id, user: user.name });
    const body = eventStream(events.follow(user, filter, given ?? end, signal), opening, signal, log);
    const free = this.#slots.take(user.name, () => body.destroy());
    this.#gauge.set(this.#slots.used);
    body.once('close', () => {
      free();
      this.#gauge.set(this.#slots.used);
    });
    // The header stops nginx from holding events back.
    return { type: STREAM_TYPE, headers: { 'x-accel-buffering': 'no' }, body };
  }
}
