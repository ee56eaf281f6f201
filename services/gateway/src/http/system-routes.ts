import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, readinessCheck, SetupError, workersFor } from '@refit/runtime';
import { z } from 'zod';
import type { GatewayServices } from '../core/services.ts';
import { json, type Route, route } from './route.ts';

const readinessSchema = z.object({
  ready: z.boolean(),
  broker: z.boolean().describe('It confirms messages'),
  redis: z.boolean().describe('It takes writes'),
  missing: z.array(z.string()).optional().describe('Services of which none runs. Their work waits for them'),
});

export function healthRoutes({ host, bus, ledger, stopping }: GatewayServices): Route[] {
  const checkServers = readinessCheck(bus, ledger);
  return [
    route({
      method: 'GET',
      path: '/healthz',
      summary: 'Whether the process runs',
      open: true,
      answers: { 200: ['It runs', json(z.object({ alive: z.literal(true) }))] },
      handle: () => ({ body: { alive: true } }),
    }),
    route({
      method: 'GET',
      path: '/readyz',
      summary: 'Whether requests can be taken',
      open: true,
      answers: {
        200: ['They can', json(readinessSchema)],
        503: ['The broker or Redis takes no writes, or the gateway is stopping', json(readinessSchema)],
      },
      async handle() {
        const faults = await checkServers();
        const [broker, redis] = [!faults.broker, !faults.redis];
        const ready = broker && redis && !stopping.aborted;
        const absent = redis ? await ledger.presence.missing(workersFor(host.config)) : [];
        const missing = absent.length > 0 ? absent : undefined;
        return { status: ready ? 200 : 503, body: { ready, broker, redis, missing } };
      },
    }),
    route({
      method: 'GET',
      path: '/metrics',
      summary: "The gateway's metrics",
      answers: { 200: ['The metrics', { 'text/plain': "Prometheus's text format" }] },
      handle: async () => ({ type: 'text/plain; version=0.0.4', body: await host.metrics.metrics() }),
    }),
  ];
}

const CONSOLE_FILES = [
  { path: '/', file: 'index.html', type: 'text/html' },
  { path: '/console.js', file: 'console.js', type: 'text/javascript' },
  { path: '/console.css', file: 'console.css', type: 'text/css' },
];
const CONSOLE_HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'referrer-policy': 'same-origin',
};

/** The files hold no data, so they need no login. They are read once, and no path from a client reaches the disk. */
export function consoleRoutes(folder: string): Promise<Route[]> {
  return Promise.all(
    CONSOLE_FILES.map(async ({ path, file, type }) => {
      const body = await readFile(join(folder, file), 'utf8').catch((thrown) => {
        throw new SetupError(`The console is incomplete, so build Refit again. ${messageOf(thrown)}`);
      });
      return route({
        method: 'GET',
        path,
        summary: `The console's ${file}`,
        open: true,
        answers: { 200: ['The file', { [type]: file }] },
        handle: () => ({ type, headers: CONSOLE_HEADERS, body }),
      });
    }),
  );
}
