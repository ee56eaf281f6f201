import { deploymentSchema } from '@refit/model';
import { z } from 'zod';
import { deploymentRefSchema, formatSchema } from './common.ts';
import { nicSchema } from './resources.ts';
import { changeSchema, plannedStepSchema } from './results.ts';

export const serviceStateSchema = z.enum([
  'SERVICE_DEPLOYING_STATE',
  'SERVICE_ACTIVE_STATE',
  'SERVICE_UNDEPLOYING_STATE',
  'SERVICE_STOPPING_STATE',
  'SERVICE_STOPPED_STATE',
  'SERVICE_STARTING_STATE',
  'SERVICE_REBOOTING_STATE',
  'SERVICE_ERROR_STATE',
]);
export type ServiceState = z.infer<typeof serviceStateSchema>;

export const vmStateSchema = z.enum([
  'VM_DEPLOYING_STATE',
  'VM_INERT_STATE',
  'VM_ALIVE_STATE',
  'VM_MONITOR_DISABLED_STATE',
  'VM_STOPPING_STATE',
  'VM_SHUTOFF_STATE',
  'VM_STARTING_STATE',
  'VM_REBOOTING_STATE',
  'VM_UNDEPLOYING_STATE',
  'VM_ERROR_STATE',
]);
export type VmState = z.infer<typeof vmStateSchema>;

export const stepStatusSchema = z.enum(['waiting', 'running', 'done', 'failed', 'skipped']);
export type StepStatus = z.infer<typeof stepStatusSchema>;

/** `changing` means that a request is running, and no VM is dead. `degraded` means that some VM is dead or stopped. */
export const healthSchema = z.enum(['healthy', 'changing', 'stopped', 'degraded', 'error']);
export type Health = z.infer<typeof healthSchema>;

export const kpiViewSchema = z.object({
  name: z.string(),
  /** It decides whether the VM is alive. */
  liveness: z.boolean(),
  condition: z.string(),
  threshold: z.string(),
  /** The monitor's settled verdict, which follows the value after the KPI's number of occurrences. */
  holds: z.boolean().optional(),
  /** The latest that is known. Reachability and power are 100 or 0. */
  value: z.string().optional(),
  /** When the KPI took this value. */
  since: z.string().optional(),
});
export type KpiView = z.infer<typeof kpiViewSchema>;

export const vmViewSchema = z.object({
  name: z.string(),
  /** Absent while the VIM has no such VM. */
  vm_id: z.string().optional(),
  vm_group: z.string(),
  vim_id: z.string(),
  state: vmStateSchema,
  /** What this VM was built from, which may be older than its group's configuration. */
  image: z.string(),
  flavor: z.string().optional(),
  out_of_date: z.array(z.enum(['image', 'flavor', 'day0'])),
  /** What an operator should know that `state` does not say, in sentences. */
  notes: z.array(z.string()).optional(),
  kpis: z.array(kpiViewSchema),
  host_id: z.string().optional(),
  hostname: z.string().optional(),
  /** `size_gib` is absent for a volume that Refit did not make. */
  volumes: z
    .array(z.object({ name: z.string(), id: z.string().optional(), size_gib: z.int().optional() }))
    .optional(),
  /** `network` is as the configuration names it, `network_id` as the VIM does. */
  interfaces: z.array(nicSchema.extend({ network_id: z.string() })),
});
export type VmView = z.infer<typeof vmViewSchema>;

export const deploymentSummarySchema = deploymentRefSchema.extend({
  id: z.string(),
  tenant_id: z.string().optional(),
  state: serviceStateSchema,
  revision: z.int(),
  /** The request whose plan is running. */
  running: z.string().optional(),
  health: healthSchema,
  /** When `health` became `degraded` or `error`. */
  unhealthy_since: z.string().optional(),
  vms_alive: z.int(),
  /** What the configuration and automatic scaling call for, whether or not those VMs exist. */
  vms_wanted: z.int(),
});
export type DeploymentSummary = z.infer<typeof deploymentSummarySchema>;

export const deploymentViewSchema = deploymentSummarySchema.extend({
  /** The `seq` of its last event. Following from here misses nothing that this view lacks. */
  seq: z.int(),
  config: deploymentSchema,
  /** Oldest first. */
  vms: z.array(vmViewSchema),
  networks: z.array(
    z.object({
      name: z.string(),
      id: z.string().optional(),
      subnets: z.array(z.object({ name: z.string(), id: z.string().optional(), cidr: z.string() })),
    }),
  ),
  plan: z
    .object({
      requestId: z.string(),
      phase: z.enum(['checking', 'working', 'undoing']),
      steps: z.array(plannedStepSchema.extend({ id: z.string(), status: stepStatusSchema })),
    })
    .optional(),
  /** The ids of the requests that wait their turn. */
  queued: z.array(z.string()),
  /** The failed or cancelled request that a retry would take up. */
  retryable: z.string().optional(),
});
export type DeploymentView = z.infer<typeof deploymentViewSchema>;

export const revisionSchema = z.object({
  format: formatSchema,
  revision: z.int(),
  requestId: z.string(),
  user: z.string(),
  time: z.string(),
  status: z.enum(['succeeded', 'failed', 'cancelled']),
  /** The retry that later did what this revision's request had left undone. */
  finished_by: z.string().optional(),
  changes: z.array(changeSchema),
  /** Absent for an undeploy. */
  config: deploymentSchema.optional(),
});
export type Revision = z.infer<typeof revisionSchema>;
