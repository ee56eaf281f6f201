import { setMaxListeners } from 'node:events';
import type { Service } from '@refit/runtime';
import { openDoors, type Parts } from './doors/index.ts';
import { Directory } from './esc/directory.ts';
import { startSweeping } from './esc/sweep.ts';
import { consoleRoutes } from './http/operations.ts';
import { startHttp } from './http/server.ts';
import { startNetconf } from './netconf/index.ts';
import { apiRoutes } from './routes.ts';

export interface GatewayParts extends Parts {
  /** Holds index.html, console.js and console.css. Without it, no console is served. */
  readonly consoleDir?: string;
}

export interface Gateway extends Service {
  readonly url: string;
  readonly netconfPort: number;
}

export async function startGateway({ consoleDir, ...parts }: GatewayParts): Promise<Gateway> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const doors = await openDoors(parts, stopping.signal);
  const directory = new Directory(doors);
  const pages = consoleDir === undefined ? [] : await consoleRoutes(consoleDir);

  const http = await startHttp(doors, [...apiRoutes(doors, directory), ...pages]);
  const netconf = await startNetconf(doors).catch(async (err) => {
    await http.stop();
    throw err;
  });
  const sweeping = startSweeping(doors, directory);
  parts.host.log.info({ url: http.url, netconfPort: netconf.port }, 'The gateway is listening');
  return {
    url: http.url,
    netconfPort: netconf.port,
    async stop(): Promise<void> {
      stopping.abort();
      await Promise.all([http.stop(), netconf.stop(), sweeping.stop()]);
    },
  };
}
