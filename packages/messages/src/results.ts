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
  events: z.array(eventSchema),
});
export type Result = z.infer<typeof resultSchema>;
