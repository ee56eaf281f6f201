import { fileURLToPath } from 'node:url';
import { type Config, createLog, type Host, loadConfig, readSettings, type Service } from '@refit/runtime';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { type Backbone, becomes, checkStore, connectBackbone } from './backbone.ts';
import { serveHealth } from './health.ts';
import { executorOf, type Running, SERVICES, type ServiceName } from './services.ts';

export interface Started {
  readonly gateway?: Running;
  readonly simulatorUrl?: string;
  readonly embedded: boolean;
}

/** Longer than a call to a VIM usually takes. Whatever is cut off after it is repeated by another process. */
const STOP_MS = 25_000;
/** The gateway starts without its servers after this long, to answer 503. */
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
  const hostFor = (service: string): Host => ({ settings, config, metrics, log: log.child({ service }) });

  const ownLog = hostFor(which).log;
  const backbone =
    which === 'simulator'
      ? undefined
      : connectBackbone(settings, config, ownLog, `refit ${which}`, which === 'all');
  const started: Service[] = [];
  const stopping = stopOnSignals(ownLog, started, backbone);
  const keep = async <T extends Service>(starting: Promise<T>): Promise<T> => {
    const service = await starting;
    started.push(service);
    return service;
  };

  let serving = false;
  const { REFIT_HOST, REFIT_METRICS_PORT } = settings;
  const ready = (): boolean => serving && (backbone?.ready() ?? true);
  if (REFIT_METRICS_PORT !== undefined)
    await keep(serveHealth(REFIT_HOST, REFIT_METRICS_PORT, metrics, ready));

  const simulates =
    which === 'all' && !settings.REFIT_SIM_URL && config.vims.some(({ simulated }) => simulated);
  if (which === 'simulator' || simulates) {
    const { startSimulator } = await import('@refit/simulator');
    settings = { ...settings, REFIT_SIM_URL: (await keep(startSimulator(hostFor('simulator')))).url };
  }

  let gateway: Running | undefined;
  if (backbone && which !== 'simulator') {
    const { bus, ledger } = backbone;
    const consoleDir = fileURLToPath(new URL('./console', import.meta.url));
    const start = (name: ServiceName): Promise<Running> =>
      keep(SERVICES[name]({ host: hostFor(name), bus, ledger, env, consoleDir }));
    if (which === 'all' || which === 'gateway') {
      await becomes(backbone.ready, AbortSignal.timeout(CONNECT_MS));
      gateway = await start('gateway');
    }
    await checkStore(backbone, ownLog, stopping);
    for (const name of workersFor(which, config)) if (!stopping.aborted) await start(name);
  }
  if (stopping.aborted) return undefined;
  serving = true;
  ownLog.info({ embedded: backbone?.embedded }, 'started');
  return { gateway, simulatorUrl: settings.REFIT_SIM_URL, embedded: backbone?.embedded ?? false };
}

function workersFor(which: ServiceName | 'all', { vims }: Config): ServiceName[] {
  if (which === 'all') return [...new Set(vims.map(executorOf)), 'monitor', 'notifier', 'planner'];
  return which === 'gateway' ? [] : [which];
}

/** Services stop in the reverse of the order in which they started. */
function stopOnSignals(
  log: Host['log'],
  started: readonly Service[],
  backbone: Backbone | undefined,
): AbortSignal {
  const stopping = new AbortController();
  async function stop(signal: string): Promise<void> {
    // A terminal and npm both pass on one Ctrl-C.
    if (stopping.signal.aborted) return;
    stopping.abort();
    log.info({ signal }, 'stopping');
    setTimeout(() => {
      log.warn('some work did not end in time, and is left to be repeated');
      process.exit(0);
    }, STOP_MS);
    for (const service of started.toReversed())
      await service.stop().catch((err) => log.warn({ err }, 'a service did not stop cleanly'));
    await backbone?.close();
    log.info('stopped');
    process.exit(0);
  }
  process.on('SIGTERM', stop).on('SIGINT', stop);
  return stopping.signal;
}
