import type { Bus } from '@refit/bus';
import type { Driver } from '@refit/executor';
import {
  type Connector,
  type ExecutorName,
  executorOf,
  type Host,
  type Service,
  startLoop,
} from '@refit/runtime';
import type { Ledger } from '@refit/store';

export interface ServiceDeps {
  readonly host: Host;
  readonly bus: Bus;
  readonly ledger: Ledger;
  readonly env: NodeJS.ProcessEnv;
  readonly consoleDir?: string;
}

/** What a service listens on, once it has started. */
export interface Running extends Service {
  readonly url?: string;
  readonly netconfPort?: number;
}

export async function driverFor(host: Host, connector: Connector, env: NodeJS.ProcessEnv): Promise<Driver> {
  if (connector.simulated) return (await import('@refit/executor-sim')).createDriver(host, connector);
  switch (connector.type) {
    case 'OPENSTACK':
      return (await import('@refit/executor-openstack')).createDriver(host, connector, env);
    case 'VMWARE_VSPHERE':
      return (await import('@refit/executor-vcenter')).createDriver(host, connector, env);
    case 'VMWARE_VCD':
      return (await import('@refit/executor-vcd')).createDriver(host, connector, env);
  }
}

type Starter = (deps: ServiceDeps) => Promise<Running>;

function executor(name: ExecutorName): Starter {
  return announced(name, async (deps) => {
    const { host, env } = deps;
    const connectors = host.config.vims.filter((connector) => executorOf(connector) === name);
    if (connectors.length === 0)
      host.log.warn('the configuration has no VIM for this executor, so it has nothing to do');
    const vims = await Promise.all(
      connectors.map(async (connector) => ({ connector, driver: await driverFor(host, connector, env) })),
    );
    return (await import('@refit/executor')).startExecutor(deps, vims);
  });
}

/** Keeps a record in Redis, while the service runs, that one of its kind does. */
function announced(name: string, start: Starter): Starter {
  return async (deps) => {
    const { host, ledger } = deps;
    const service = await start(deps);
    const forMs = host.config.limits.lease_seconds * 1000;
    const announce = (): Promise<void> => ledger.presence.announce(name, forMs);
    // If this fails, the loop tries again and logs why.
    await announce().catch(() => {});
    const loop = startLoop('Announcing the service', host.log, () => announce().then(() => forMs / 4));
    return { ...service, stop: async () => void (await Promise.all([loop.stop(), service.stop()])) };
  };
}

/** The services that work through the broker and the store. Each is loaded when needed, so a process holds only its own. */
export const SERVICES = {
  gateway: announced('gateway', async (deps) => (await import('@refit/gateway')).startGateway(deps)),
  planner: announced('planner', async (deps) => (await import('@refit/planner')).startPlanner(deps)),
  monitor: announced('monitor', async (deps) => (await import('@refit/monitor')).startMonitor(deps)),
  notifier: announced('notifier', async (deps) => (await import('@refit/notifier')).startNotifier(deps)),
  'executor-sim': executor('executor-sim'),
  'executor-openstack': executor('executor-openstack'),
  'executor-vcenter': executor('executor-vcenter'),
  'executor-vcd': executor('executor-vcd'),
} satisfies Record<string, Starter>;

export type ServiceName = keyof typeof SERVICES;
