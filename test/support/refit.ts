import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectRabbit } from '@refit/bus';
import { executorOf, type Running, SERVICES, type ServiceName } from '@refit/cli';
import { type ConfigFile, createLog, type Logger, parseConfig, readSettings } from '@refit/runtime';
import { startSimulator } from '@refit/simulator';
import { Ledger, RedisStore } from '@refit/store';
import { Registry } from 'prom-client';
import { vi } from 'vitest';
import { api, PASSWORD } from './api.ts';
import { amqpUrl, redisUrl, uniqueNamespace } from './servers.ts';

export interface RefitOptions {
  config?: ConfigFile;
  /** REFIT_* settings, and whatever the drivers read. */
  env?: Record<string, string | undefined>;
  /** Services that are not started with the rest. */
  without?: ServiceName[];
  consoleDir?: string;
  /** By default silent, or at the level REFIT_TEST_LOG. */
  log?: Logger;
}

export type Refit = Awaited<ReturnType<typeof startRefit>>;

/** Every service in this process, on the run's RabbitMQ and Redis under a namespace of its own, with a simulator. */
export async function startRefit(options: RefitOptions = {}) {
  const stateDir = await mkdtemp(join(tmpdir(), 'refit-test-'));
  const config = parseConfig(options.config);
  const log = options.log ?? createLog(process.env.REFIT_TEST_LOG ?? 'silent');
  const env: Record<string, string | undefined> = {
    REFIT_AMQP_URL: amqpUrl(),
    REFIT_REDIS_URL: redisUrl(),
    REFIT_NAMESPACE: uniqueNamespace(),
    REFIT_STATE_DIR: stateDir,
    REFIT_ADMIN_PASSWORD: PASSWORD,
    REFIT_HTTP_PORT: '0',
    REFIT_NETCONF_PORT: '0',
    REFIT_SIM_PORT: '0',
    REFIT_SIM_BOOT_MS: '10',
    ...options.env,
  };
  const hostFor = (service: string) => ({
    settings: readSettings(env),
    config,
    log: log.child({ service }),
    metrics: new Registry(),
  });

  const simulator = await startSimulator(hostFor('simulator'));
  env.REFIT_SIM_URL = simulator.url;
  const host = hostFor('test');
  const { REFIT_NAMESPACE: namespace, REFIT_AMQP_URL = '', REFIT_REDIS_URL = '' } = host.settings;
  const bus = connectRabbit({
    urls: REFIT_AMQP_URL.split(','),
    caFile: env.REFIT_AMQP_CA_FILE,
    namespace,
    log,
    name: 'test',
  });
  const store = new RedisStore({ url: REFIT_REDIS_URL, caFile: env.REFIT_REDIS_CA_FILE, namespace, log });
  const ledger = new Ledger(store, config.limits);
  await vi.waitUntil(() => bus.ready() && store.ready(), { timeout: 30_000, interval: 10 });

  const running = new Map<ServiceName, Running[]>();
  /** Starts one more of a service. */
  async function start(name: ServiceName) {
    const wiring = { host: hostFor(name), bus, ledger, env, consoleDir: options.consoleDir };
    const service: Running = await SERVICES[name](wiring);
    running.set(name, [...(running.get(name) ?? []), service]);
    return Object.assign(service, { host: wiring.host });
  }
  /** Stops all of a service. */
  async function stopService(name: ServiceName) {
    const services = running.get(name) ?? [];
    running.delete(name);
    await Promise.all(services.map((service) => service.stop()));
  }

  const gateway = await start('gateway');
  const others = new Set<ServiceName>(['planner', 'monitor', 'notifier', ...config.vims.map(executorOf)]);
  await Promise.all([...others].filter((name) => !options.without?.includes(name)).map(start));
  const { url = '', netconfPort = 0 } = gateway;

  return {
    ...api(url),
    url,
    netconfPort,
    namespace,
    env,
    host,
    bus,
    ledger,
    simulator,
    cloud: simulator.cloud,
    start,
    stopService,
    async stop() {
      await Promise.all([...running.keys()].map(stopService));
      await Promise.all([
        simulator.stop(),
        bus.close(),
        store.close(),
        rm(stateDir, { recursive: true, force: true }),
      ]);
    },
  };
}
