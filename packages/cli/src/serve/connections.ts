import { type Bus, connectRabbit, MemoryBroker } from '@refit/bus';
import { type Config, type Logger, retry, type Settings, SetupError, sleep } from '@refit/runtime';
import { Ledger, MemoryStore, RedisStore, StoreUnavailable } from '@refit/store';

/** The broker and the store, which the services in a process share. */
export interface Connections {
  readonly bus: Bus;
  readonly ledger: Ledger;
  readonly embedded: boolean;
  ready(): boolean;
  close(): Promise<void>;
}

export function connectBus(settings: Settings, log: Logger, name: string): Bus {
  if (!settings.REFIT_AMQP_URL)
    throw new SetupError(
      'REFIT_AMQP_URL is not set. Give it the address of RabbitMQ, such as amqp://127.0.0.1.',
    );
  const urls = settings.REFIT_AMQP_URL.split(',').map((url) => url.trim());
  return connectRabbit({
    urls,
    namespace: settings.REFIT_NAMESPACE,
    caFile: settings.REFIT_AMQP_CA_FILE,
    log,
    name,
  });
}

export function connectStore(settings: Settings, log: Logger): RedisStore {
  const url = settings.REFIT_REDIS_URL;
  if (!url)
    throw new SetupError(
      'REFIT_REDIS_URL is not set. Give it the address of Redis, such as redis://127.0.0.1.',
    );
  return new RedisStore({
    url,
    namespace: settings.REFIT_NAMESPACE,
    caFile: settings.REFIT_REDIS_CA_FILE,
    log,
  });
}

export function openConnections(
  settings: Settings,
  config: Config,
  log: Logger,
  name: string,
  mayEmbed: boolean,
): Connections {
  const embedded = mayEmbed && !settings.REFIT_AMQP_URL && !settings.REFIT_REDIS_URL;
  const real = config.vims.find(({ simulated }) => !simulated);
  if (embedded && real) {
    throw new SetupError(
      `The VIM "${real.id}" is real, and embedded Refit forgets its VMs when it stops. Set REFIT_AMQP_URL and REFIT_REDIS_URL.`,
    );
  }
  const bus = embedded
    ? new MemoryBroker(settings.REFIT_NAMESPACE).connect({ log })
    : connectBus(settings, log, name);
  const store = embedded ? new MemoryStore() : connectStore(settings, log);
  return {
    bus,
    ledger: new Ledger(store, config.limits),
    embedded,
    ready: () => bus.ready() && store.ready(),
    async close(): Promise<void> {
      await Promise.all([bus.close(), store.close()]);
    },
  };
}

/** Polls until `condition` holds. Returns false if `stop` aborts first. */
export async function waitUntil(condition: () => boolean, stop: AbortSignal): Promise<boolean> {
  while (!condition() && !stop.aborted) await sleep(20, stop);
  return condition();
}

/**
 * Waits for the store, checks that this release can read its format, and warns of Redis settings that could lose
 * data.
 */
export async function checkStore({ ledger }: Connections, log: Logger, stop: AbortSignal): Promise<void> {
  const { store } = ledger;
  const check = async (): Promise<void> => {
    if (!(await waitUntil(() => store.ready(), stop))) return;
    await ledger.checkFormat();
    if (store instanceof RedisStore)
      for (const warning of (await store.unsafeSettings()) ?? []) log.warn(warning);
  };
  const isOutage = (err: unknown): boolean => err instanceof StoreUnavailable;
  const onFailure = (err: unknown): void => {
    if (isOutage(err) && !stop.aborted) log.warn({ err }, 'waiting for Redis');
  };
  await retry(check, { stop, firstMs: 1000, mostMs: 1000, retryIf: isOutage, onFailure }).catch((err) => {
    // An outage is final only when the process is stopping, and is then no error.
    if (!isOutage(err)) throw err;
  });
}
