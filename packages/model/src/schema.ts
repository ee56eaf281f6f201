// The one description of a deployment. Requests are read by it, and the YANG module, the JSON Schema and
// docs/data-model.md are made from it.
export { type Day0, day0Schema } from './schema/day0.ts';
export { type Deployment, deploymentSchema } from './schema/deployment.ts';
export { type VmGroup, vmGroupSchema } from './schema/group.ts';
export { type Interface, interfaceSchema } from './schema/interfaces.ts';
export type { LifecycleAction, LifecyclePolicy } from './schema/lifecycle.ts';
export { type Kpi, kpiSchema } from './schema/monitoring.ts';
export { type Network, networkSchema, type Subnet, subnetSchema } from './schema/networks.ts';
export type { IpPool, MacPool } from './schema/scaling.ts';
export type { Volume } from './schema/volumes.ts';
