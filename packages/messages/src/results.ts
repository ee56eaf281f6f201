import { problemSchema } from '@refit/model';
import { z } from 'zod';
import { deploymentRefSchema, formatSchema } from './common.ts';
import { eventSchema } from './events.ts';
import { ownedSchema } from './resources.ts';

export const statusSchema = z.enum([
  'queued',
  'running',
  'planned',
  'succeeded',
  'failed',
  'cancelled',
  'rejected',
]);
export type Status = z.infer<typeof statusSchema>;

export function isFinal(status: Status): boolean {
  return status !== 'queued' && status !== 'running';
}

/** One difference between two configurations. Day-0 contents are withheld from `old` and `new`. */
export const changeSchema = z.object({
  op: z.enum(['add', 'update', 'delete']),
  path: z.string(),
  old: z.unknown().optional(),
  new: z.unknown().optional(),
  /** `redeploy`: running VMs stay as they are until they are next replaced. */
  effect: z.enum(['now', 'redeploy']),
});
export type Change = z.infer<typeof changeSchema>;

/** A step of a plan, as an operator reads it. */
export const plannedStepSchema = z.object({
  summary: z.string(),
  vm: z.string().optional(),
  vm_group: z.string().optional(),
  impact: z.enum(['creates', 'removes', 'interrupts']).optional(),
  /** A rollback cannot undo it. */
  irreversible: z.boolean(),
  /** Each disk and address that the step gives up, in words, such as `the disk of VM web_0`. */
  loses: z.array(z.string()).optional(),
});
export type PlannedStep = z.infer<typeof plannedStepSchema>;

/** How many VMs of a group serve now, and the fewest that will serve at any moment of a plan that disrupts it. */
export const availabilitySchema = z.object({ vm_group: z.string(), serving: z.int(), stay_up: z.int() });
export type Availability = z.infer<typeof availabilitySchema>;

export const driftSchema = z.object({
  finding: z.enum(['missing', 'moved', 'untracked']),
  kind: ownedSchema.shape.kind,
  name: z.string(),
  message: z.string(),
});
export type Drift = z.infer<typeof driftSchema>;

/** What a request turned out to be. The last five are work that Refit starts by itself. */
export const requestKindSchema = z.enum([
  'deploy',
  'update',
  'undeploy',
  'revert',
  'retry',
  'cancel',
  'drift',
  'stop',
  'start',
  'reboot',
  'recover',
  'disable_monitor',
  'enable_monitor',
  'recovery',
  'scale_out',
  'scale_in',
  'cleanup',
  'hooks',
]);
export type RequestKind = z.infer<typeof requestKindSchema>;

/** The reading that set off a recovery or a scaling. `holds` is whether `value condition threshold` was true. */
export const triggerSchema = z.object({
  vm: z.string(),
  kpi: z.string(),
  value: z.string().optional(),
  condition: z.string().optional(),
  threshold: z.string().optional(),
  holds: z.boolean(),
});
export type TriggerReading = z.infer<typeof triggerSchema>;

/** A step that is being sent again, because the VIM has a passing fault or no executor answers. */
export const repeatingStepSchema = z.object({
  summary: z.string(),
  vm: z.string().optional(),
  /** Those that have failed in a row. */
  tries: z.int(),
  last_error: z.string(),
  since: z.string(),
});
export type RepeatingStep = z.infer<typeof repeatingStepSchema>;

/** How a request stands for one deployment. Each report replaces the one before. */
export const reportSchema = z.object({
  status: statusSchema,
  /** It has passed every check, and its configuration is stored. */
  accepted: z.boolean(),
  /** The deployment's revision: the one planned from, and once the request is final, the one that it left. */
  revision: z.int().optional(),
  problems: z.array(problemSchema),
  warnings: z.array(problemSchema),
  changes: z.array(changeSchema),
  steps: z.array(plannedStepSchema),
  availability: z.array(availabilitySchema).optional(),
  /** Identifies what the plan would do, for the option `if_plan`. A Result joins its deployments' ids with dots. */
  plan_id: z.string().optional(),
  drift: z.array(driftSchema).optional(),
  /** Known once the request has its turn. */
  kind: requestKindSchema.optional(),
  /** It failed or was cancelled, and all that it had done was undone. */
  rolled_back: z.boolean().optional(),
  triggers: z.array(triggerSchema).optional(),
});
export type Report = z.infer<typeof reportSchema>;

/** A request's reports, one for each deployment that it names, taken together. */
export const resultSchema = reportSchema.extend({
  format: formatSchema,
  id: z.string(),
  user: z.string().optional(),
  deployments: z.array(
    deploymentRefSchema.extend({ status: statusSchema, accepted: z.boolean(), revision: z.int().optional() }),
  ),
  /** The tenants that it creates, changes or deletes. */
  tenants: z.array(z.string()).optional(),
  events: z.array(eventSchema),
  /** Only in the answer to `GET /v1/requests/{id}`, while it runs. */
  repeating: z.array(repeatingStepSchema).optional(),
});
export type Result = z.infer<typeof resultSchema>;

/** A line in the list of recent requests. */
export const requestSummarySchema = resultSchema
  .pick({
    id: true,
    user: true,
    status: true,
    kind: true,
    rolled_back: true,
    triggers: true,
    tenants: true,
    revision: true,
  })
  .extend({
    /** When it arrived. */
    time: z.string(),
    automatic: z.boolean(),
    /** Empty if it was rejected before it reached any. */
    deployments: z.array(deploymentRefSchema),
    /** The start of its first problem. */
    reason: z.string().optional(),
  });
export type RequestSummary = z.infer<typeof requestSummarySchema>;
