import { randomUUID } from 'node:crypto';
import type { Lookup } from '@refit/messages';
import { type Host, messageOf, type Service, SetupError } from '@refit/runtime';
import { type FastifyError, type FastifyInstance, fastify } from 'fastify';
import { z } from 'zod';
import { Cloud, type ForeignPort, read } from './cloud.ts';
import type { Fault } from './faults.ts';
import type { Quota } from './quotas.ts';
import type { Filter } from './records.ts';
import { NotFound, Refusal } from './refusal.ts';
import type { Timing } from './state.ts';

/** A VM's day-0 files come in one call. */
const BODY_BYTES = 64 * 1024 * 1024;

const failSchema = z.strictObject({ for: z.literal('ever').optional() });
const moveSchema = z.strictObject({ nicid: z.int(), network: z.string() });

/** It has no authentication and shows day-0 text, so it listens on loopback whatever REFIT_HOST says. */
export async function startSimulator({
  settings,
  log,
}: Host): Promise<Service & { url: string; cloud: Cloud }> {
  const { REFIT_SIM_PORT: port, REFIT_SIM_BOOT_MS: bootMs, REFIT_SIM_LATENCY_MS: latencyMs } = settings;
  const cloud = new Cloud({ bootMs, latencyMs, seed: randomUUID() });
  const app = fastify({ bodyLimit: BODY_BYTES, forceCloseConnections: true });

  // Every body is JSON, whatever curl calls it.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'string' }, async (_: unknown, body: string) => parseBody(body));
  app.setErrorHandler((err: FastifyError, _, reply) => {
    const status = err instanceof NotFound ? 404 : err instanceof Refusal ? 400 : (err.statusCode ?? 500);
    if (status >= 500) log.error({ err }, 'the simulator failed');
    return reply.code(status).send({ message: err.message });
  });
  app.post('/call', async (request, reply) => {
    const answer = await cloud.call(request.body);
    if (answer.status !== 'lost') return answer;
    reply.hijack();
    return void request.socket.destroy();
  });
  addControls(app, cloud);

  const url = await app.listen({ host: '127.0.0.1', port }).catch((thrown: unknown) => {
    throw new SetupError(
      `The simulator cannot listen on port ${port}, so set REFIT_SIM_PORT to a free one. ${messageOf(thrown)}`,
    );
  });
  log.info({ url }, 'the simulator is listening');
  return {
    url,
    cloud,
    async stop(): Promise<void> {
      await app.close();
      cloud.lift();
    },
  };
}

/** `Cloud` checks the bodies. */
function addControls(app: FastifyInstance, cloud: Cloud): void {
  const act = (
    method: string,
    url: string,
    action: (id: string, body: unknown, query: unknown) => void,
  ): void => {
    app.route<{ Params: { id: string } }>({
      method,
      url,
      async handler({ params, body, query }) {
        action(params.id, body, query);
        return {};
      },
    });
  };
  act('POST', '/vms/:id/fail', (id, _, query) =>
    cloud.fail(id, { forEver: read(failSchema, query).for === 'ever' }),
  );
  act('POST', '/vms/:id/recover', (id) => cloud.recover(id));
  act('POST', '/vms/:id/hold', (id) => cloud.hold(id, true));
  act('DELETE', '/vms/:id/hold', (id) => cloud.hold(id, false));
  act('POST', '/vms/:id/move-nic', (id, body) => {
    const { nicid, network } = read(moveSchema, body);
    cloud.moveNic(id, nicid, network);
  });
  act('DELETE', '/vms/:id', (id) => cloud.deleteVm(id));
  act('POST', '/ports/:id/detach', (id) => cloud.detachPort(id));
  act('DELETE', '/ports/:id', (id) => cloud.deletePort(id));
  act('POST', '/volumes/:id/detach', (id) => cloud.detachVolume(id));
  act('DELETE', '/volumes/:id', (id) => cloud.deleteVolume(id));
  act('POST', '/quota', (_, body, query) => cloud.setQuota(body as Quota, query as Filter));
  act('DELETE', '/images/:id', (name) => cloud.removeImage(name));
  act('POST', '/images/:id/restore', (name) => cloud.restoreImage(name));
  act('DELETE', '/faults/:id?', (id) => cloud.lift(id));

  app.get<{ Querystring: Filter }>('/inventory', async ({ query }) => cloud.inventory(query));
  app.get('/calls', async () => cloud.calls());
  app.get('/faults', async () => cloud.faults());
  app.post<{ Body: Fault }>('/faults', async ({ body }) => ({ id: cloud.inject(body) }));
  app.post<{ Body: ForeignPort }>('/ports', async ({ body }) => ({ id: cloud.addForeignPort(body) }));
  app.post<{ Params: { id: string } }>('/images/:id/reupload', async ({ params }) => ({
    id: cloud.reuploadImage(params.id),
  }));
  app.post<{ Body: Lookup }>('/namesakes', async ({ body }) => ({ id: cloud.addNamesake(body) }));
  app.post<{ Body: Partial<Timing> }>('/timing', async ({ body }) => cloud.setTiming(body));
}

function parseBody(body: string): unknown {
  try {
    return body === '' ? undefined : JSON.parse(body);
  } catch (thrown) {
    throw new Refusal(`The body is not JSON: ${messageOf(thrown)}`);
  }
}
