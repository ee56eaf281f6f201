import { answerQueries, type Bus, MemoryBroker, receive } from '@refit/bus';
import {
  FORMAT,
  feedbackQueue,
  type PowerQuery,
  type PowerState,
  powerQueue,
  type Verdict,
  type Watch,
  type WatchedKpi,
} from '@refit/messages';
import { type ConfigFile, createLog, parseConfig, readSettings, type Service } from '@refit/runtime';
import { Ledger, MemoryStore, PushedValues, type Store } from '@refit/store';
import { Registry } from 'prom-client';
import { startMonitor } from '../src/index.ts';

export function kpi(changes: Partial<WatchedKpi> = {}): WatchedKpi {
  return {
    name: 'VM_ALIVE',
    liveness: true,
    collector: 'PowerState',
    condition: 'GT',
    threshold: '1',
    textual: false,
    occurrencesTrue: 1,
    occurrencesFalse: 1,
    periodMs: 10_000,
    continuous: false,
    ...changes,
  };
}

export function watch(vm: string, kpis = [kpi()], changes: Partial<Watch> = {}): Watch {
  const deployment = { tenant: 'tenant', name: 'dep' };
  return { format: FORMAT, deployment, vm, vmId: vm, site: { vim: 'lab' }, generation: 1, kpis, ...changes };
}

export const names = (count: number, prefix = 'vm') =>
  Array.from({ length: count }, (_, at) => `${prefix}${at}`);
export const lab = (...probe_networks: string[]) => ({
  id: 'lab',
  type: 'OPENSTACK' as const,
  probe_networks,
});

export type Harness = Awaited<ReturnType<typeof startHarness>>;

/** Plays the planner and the executors for any number of monitors. A VM is up unless `power` says otherwise. */
export async function startHarness(file: ConfigFile = {}, connections: { bus?: Bus; store?: Store } = {}) {
  const config = parseConfig({ vims: [lab()], ...file });
  const broker = new MemoryBroker();
  const { bus = broker.connect(), store = new MemoryStore() } = connections;
  const ledger = new Ledger(store, config.limits);
  const verdicts: Verdict[] = [];
  const questions: PowerQuery[] = [];
  const lines: string[] = [];
  const power = new Map<string, PowerState>();
  const hooks = { beforeAnswer: async (_: PowerQuery) => {}, onVerdict: (_: Verdict) => {} };
  const log = createLog('info', { write: (line) => void lines.push(line) });
  const monitors = new Set<Service>();

  const consumers = await Promise.all([
    receive(bus, feedbackQueue, 100, async (verdict) => {
      verdicts.push(verdict as Verdict);
      hooks.onVerdict(verdict as Verdict);
    }),
    ...config.vims.map(({ id }) =>
      answerQueries(bus, powerQueue(id), async (question) => {
        questions.push(question);
        await hooks.beforeAnswer(question);
        return {
          format: FORMAT,
          states: Object.fromEntries(question.ids.map((vm) => [vm, power.get(vm) ?? 'up'])),
        };
      }),
    ),
  ]);

  return {
    bus,
    store,
    verdicts,
    questions,
    lines,
    power,
    hooks,
    consumers,
    pushed: new PushedValues(store),
    verdictsOf: (vm: string, name = 'VM_ALIVE') =>
      verdicts.filter((verdict) => verdict.vm === vm && verdict.kpi === name).map(({ holds }) => holds),
    watch: (...watches: Watch[]) =>
      store.write(ledger.watches.writes(new Map(watches.map((one) => [one.vm, one])))),
    unwatch: (vm: string) => store.write(ledger.watches.writes(new Map([[vm, undefined]]))),

    async monitor(own: { bus?: Bus; store?: Store; env?: NodeJS.ProcessEnv } = {}) {
      const metrics = new Registry();
      const service = await startMonitor({
        host: { config, log, metrics, settings: readSettings({}) },
        bus: own.bus ?? bus,
        ledger: new Ledger(own.store ?? store, config.limits),
        env: own.env ?? {},
      });
      monitors.add(service);
      return {
        metrics,
        stop: () => (monitors.delete(service) ? service.stop() : undefined),
        /** The sum of the series that have this label value. */
        async metric(name: string, label?: string) {
          const found = await metrics.getSingleMetric(`refit_monitor_${name}`)?.get();
          return (found?.values ?? [])
            .filter(({ labels }) => label === undefined || Object.values(labels).includes(label))
            .reduce((sum, { value }) => sum + value, 0);
        },
      };
    },

    async stop() {
      await Promise.all([...monitors].map((monitor) => monitor.stop()));
      monitors.clear();
    },
  };
}

/** The same thing, whose calls fail while `link.down` is set. */
export function withOutage<T extends object>(thing: T, calls: string[], link: { down: boolean }): T {
  return new Proxy(thing, {
    get:
      (_, name) =>
      (...args: unknown[]) =>
        link.down && calls.includes(String(name))
          ? Promise.reject(new Error('The link is down.'))
          : Reflect.get(thing, name).apply(thing, args),
  });
}
