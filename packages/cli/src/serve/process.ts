import { fileURLToPath } from 'node:url';
import {
  createLog,
  type Host,
  loadConfig,
  readinessCheck,
  readSettings,
  type Service,
  workersFor,
} from '@refit/runtime';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { type Connections, checkStore, openConnections, waitUntil } from './connections.ts';
import { serveHealth } from './health.ts';
import { type Running, SERVICES, type ServiceName } from './services.ts';

export interface Started {
  readonly gateway?: Running;
  readonly simulatorUrl?: string;
  readonly embedded: boolean;
}

/** How long shutdown may take: longer than most calls to a VIM. Work that is cut off is repeated by another process. */
const STOP_MS = 25_000;
/** After this long the gateway starts even without the broker and Redis, so that it can answer 503. */
const CONNECT_MS = 3000;

/** Runs one service, or all, until SIGTERM or SIGINT. Resolves once they have started, unless it is told to stop first. */
export async function runProcess(
  which: ServiceName | 'simulator' | 'all',
  env: NodeJS.ProcessEnv,
): Promise<Started | undefined> {
  let settings = readSettings(env);
  const config = loadConfig(settings.REFIT_CONFIG);
  const log = createLog(settings.REFIT_LOG_LEVEL);
  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics });
  const hostFor = (service: string): Host => ({
    settings,
    config,
    metrics,
    readerScript: new URL('./reader-thread.js', import.meta.url),
    plannerScript: new URL('./planner-thread.js', import.meta.url),
    log: log.child({ service }),
  });

  const ownLog = hostFor(which).log;
  const connections =
    which === 'simulator'
      ? undefined
      : openConnections(settings, config, ownLog, `refit ${which}`, which === 'all');
  const started: Service[] = [];
  const stopping = stopOnSignals(ownLog, started, connections);
  const track = async <T extends Service>(starting: Promise<T>): Promise<T> => {
    const service = await starting;
    started.push(service);
    return service;
  };

  let serving = false;
  const { REFIT_HOST, REFIT_METRICS_PORT } = settings;
  const checkServers = connections && readinessCheck(connections.bus, connections.ledger);
  const whyNotReady = async (): Promise<string | undefined> => {
    if (!serving || stopping.aborted) return 'It is starting or stopping.';
    const { broker, redis } = (await checkServers?.()) ?? {};
    // The causes can hold addresses, and this port has no login.
    if (broker || redis)
      return `${broker ? 'The broker' : 'Redis'} takes no writes. "refit doctor" says why.`;
    return undefined;
  };
  if (REFIT_METRICS_PORT !== undefined)
    await track(serveHealth(REFIT_HOST, REFIT_METRICS_PORT, metrics, whyNotReady));

  const simulates =
    which === 'all' && !settings.REFIT_SIM_URL && config.vims.some(({ simulated }) => simulated);
  if (which === 'simulator' || simulates) {
    const { startSimulator } = await import('@refit/simulator');
    settings = { ...settings, REFIT_SIM_URL: (await track(startSimulator(hostFor('simulator')))).url };
  }

  let gateway: Running | undefined;
  if (connections && which !== 'simulator') {
    const { bus, ledger } = connections;
    const consoleDir = fileURLToPath(new URL('./console', import.meta.url));
    const start = (name: ServiceName): Promise<Running> =>
      track(SERVICES[name]({ host: hostFor(name), bus, ledger, env, consoleDir }));
    if (which === 'all' || which === 'gateway') {
      await waitUntil(connections.ready, AbortSignal.timeout(CONNECT_MS));
      gateway = await start('gateway');
    }
    await checkStore(connections, ownLog, stopping);
    const workers = which === 'all' ? workersFor(config) : which === 'gateway' ? [] : [which];
    for (const name of workers) if (!stopping.aborted) await start(name);
  }
  if (stopping.aborted) return undefined;
  serving = true;
  ownLog.info({ embedded: connections?.embedded }, 'started');
  return { gateway, simulatorUrl: settings.REFIT_SIM_URL, embedded: connections?.embedded ?? false };
}

/** Services stop in the reverse of the order in which they started. */
function stopOnSignals(
  log: Host['log'],
  started: readonly Service[],
  connections: Connections | undefined,
): AbortSignal {
  const stopping = new AbortController();
  async function stop(signal: string): Promise<void> {
    // One Ctrl-C can arrive twice: from the terminal, and forwarded by npm.
    if (stopping.signal.aborted) return;
    stopping.abort();
    log.info({ signal }, 'stopping');
    setTimeout(() => {
      log.warn('some work did not end in time, and is left to be repeated');
      process.exit(0);
    }, STOP_MS);
    for (const service of started.toReversed())
      await service.stop().catch((err) => log.warn({ err }, 'a service did not stop cleanly'));
    await connections?.close();
    log.info('stopped');
    process.exit(0);
  }
  process.on('SIGTERM', stop).on('SIGINT', stop);
  return stopping.signal;
}
