import { setMaxListeners } from 'node:events';
import type { Service } from '@refit/runtime';
import type { GatewayDeps } from './core/deps.ts';
import { createServices } from './core/services.ts';
import { startCleanup } from './esc/cleanup.ts';
import { InternalIds } from './esc/internal-ids.ts';
import { startHttp } from './http/server.ts';
import { consoleRoutes } from './http/system-routes.ts';
import { startNetconf } from './netconf/index.ts';
import { apiRoutes } from './routes.ts';

export interface GatewayOptions extends GatewayDeps {
  /** Holds index.html, console.js and console.css. Without it, no console is served. */
  readonly consoleDir?: string;
}

export interface Gateway extends Service {
  readonly url: string;
  readonly netconfPort: number;
}

export async function startGateway({ consoleDir, ...deps }: GatewayOptions): Promise<Gateway> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const services = await createServices(deps, stopping.signal);
  const internalIds = new InternalIds(services);
  const pages = consoleDir === undefined ? [] : await consoleRoutes(consoleDir);

  // HTTP listens last, so that /readyz never answers while a port is still closed.
  const netconf = await startNetconf(services);
  const http = await startHttp(services, [...apiRoutes(services, internalIds), ...pages]).catch(
    async (err) => {
      await netconf.stop();
      throw err;
    },
  );
  const cleanup = startCleanup(services, internalIds);
  deps.host.log.info({ url: http.url, netconfPort: netconf.port }, 'The gateway is listening');
  return {
    url: http.url,
    netconfPort: netconf.port,
    async stop(): Promise<void> {
      stopping.abort();
      await Promise.all([http.stop(), netconf.stop(), cleanup.stop()]);
      await services.reader.stop();
    },
  };
}
