import type { Config } from './config/config.ts';
import type { Connector } from './config/connectors.ts';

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

export type WorkerName = ExecutorName | 'monitor' | 'notifier' | 'planner';

/** The services that this configuration needs behind the gateway, in the order in which to start them. */
export function workersFor({ vims }: Config): WorkerName[] {
  return [...new Set(vims.map(executorOf)), 'monitor', 'notifier', 'planner'];
}
