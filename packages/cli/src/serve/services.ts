import type { Bus } from '@refit/bus';
import type { Driver } from '@refit/executor';
import type { Connector, Host, Service } from '@refit/runtime';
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

export const EXECUTORS = ['executor-sim', 'executor-openstack', 'executor-vcenter', 'executor-vcd'] as const;
export type ExecutorName = (typeof EXECUTORS)[number];

export function executorOf({ simulated, type }: Connector): ExecutorName {
  if (simulated) return 'executor-sim';
  return (
    {
      OPENSTACK: 'executor-openstack',
      VMWARE_VSPHERE: 'executor-vcenter',
      VMWARE_VCD: 'executor-vcd',
    } as const
  )[type];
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

function executor(name: ExecutorName): (deps: ServiceDeps) => Promise<Running> {
  return async (deps) => {
    const { host, env } = deps;
    const connectors = host.config.vims.filter((connector) => executorOf(connector) === name);
    if (connectors.length === 0)
      host.log.warn('the configuration has no VIM for this executor, so it has nothing to do');
    const vims = await Promise.all(
      connectors.map(async (connector) => ({ connector, driver: await driverFor(host, connector, env) })),
    );
    return (await import('@refit/executor')).startExecutor(deps, vims);
  };
}

/** The services that work through the broker and the store. Each is loaded when needed, so a process holds only its own. */
export const SERVICES = {
  gateway: async (deps) => (await import('@refit/gateway')).startGateway(deps),
  planner: async (deps) => (await import('@refit/planner')).startPlanner(deps),
  monitor: async (deps) => (await import('@refit/monitor')).startMonitor(deps),
  notifier: async (deps) => (await import('@refit/notifier')).startNotifier(deps),
  'executor-sim': executor('executor-sim'),
  'executor-openstack': executor('executor-openstack'),
  'executor-vcenter': executor('executor-vcenter'),
  'executor-vcd': executor('executor-vcd'),
} satisfies Record<string, (deps: ServiceDeps) => Promise<Running>>;

export type ServiceName = keyof typeof SERVICES;
