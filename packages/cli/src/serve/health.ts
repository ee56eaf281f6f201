import { once } from 'node:events';
import { createServer } from 'node:http';
import { messageOf, type Service, SetupError } from '@refit/runtime';
import type { Registry } from 'prom-client';

/** `/healthz`, `/readyz` and `/metrics` for a process, on REFIT_METRICS_PORT. */
export async function serveHealth(
  host: string,
  port: number,
  metrics: Registry,
  whyNotReady: () => Promise<string | undefined>,
): Promise<Service> {
  async function answer(path: string | undefined): Promise<[status: number, text: string]> {
    if (path === '/healthz') return [200, 'ok\n'];
    if (path === '/readyz') {
      const reason = await whyNotReady();
      return reason ? [503, `${reason}\n`] : [200, 'ok\n'];
    }
    if (path === '/metrics') return [200, await metrics.metrics()];
    return [404, 'There are /healthz, /readyz and /metrics.\n'];
  }
  const server = createServer(async ({ url }, reply) => {
    const [status, text] = await answer(url?.split('?')[0]).catch((thrown): [number, string] => [
      500,
      messageOf(thrown),
    ]);
    reply.writeHead(status, { 'content-type': metrics.contentType }).end(text);
  });
  await once(server.listen(port, host), 'listening').catch((thrown) => {
    throw new SetupError(`REFIT_METRICS_PORT cannot be used: ${messageOf(thrown)}`);
  });
  return {
    async stop(): Promise<void> {
      server.close().closeAllConnections();
    },
  };
}
