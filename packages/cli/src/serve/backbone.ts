import { type Bus, connectRabbit, MemoryBroker } from '@refit/bus';
import { type Config, type Logger, type Settings, SetupError, sleep } from '@refit/runtime';
import { Ledger, MemoryStore, RedisStore, StoreUnavailable } from '@refit/store';

/** The broker and the store, which the services in a process share. */
export interface Backbone {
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

export function connectBackbone(
  settings: Settings,
  config: Config,
  log: Logger,
  name: string,
  mayEmbed: boolean,
): Backbone {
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

/** Gives false if `stop` aborts first. */
export async function becomes(condition: () => boolean, stop: AbortSignal): Promise<boolean> {
  while (!condition() && !stop.aborted) await sleep(20, stop);
  return condition();
}

/** Waits for the store, makes sure that this release can read it, and warns of settings that could lose it. */
export async function checkStore({ ledger }: Backbone, log: Logger, stop: AbortSignal): Promise<void> {
  const { store } = ledger;
  while (await becomes(() => store.ready(), stop)) {
    try {
      await ledger.checkFormat();
      if (store instanceof RedisStore) for (const warning of await store.unsafeSettings()) log.warn(warning);
      return;
    } catch (err) {
      if (!(err instanceof StoreUnavailable)) throw err;
      if (stop.aborted) return;
      log.warn({ err }, 'waiting for Redis');
      await sleep(1000, stop);
    }
  }
}
