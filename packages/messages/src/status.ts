import { z } from 'zod';
import { repeatingStepSchema, requestKindSchema, triggerSchema } from './results.ts';
import { deploymentViewSchema } from './views.ts';

/** Something that is wrong now. It concerns either one VM, or work that a request left undone. */
export const faultSchema = z.object({
  /** What is wrong and why, in sentences. */
  message: z.string(),
  since: z.string().optional(),
  vm: z.string().optional(),
  /** The request that failed. */
  requestId: z.string().optional(),
});
export type Fault = z.infer<typeof faultSchema>;

/** A request that may mend a fault. It has passed the rules that judge a request from this user. */
export const wayOutSchema = z.object({
  action: z.enum(['revert', 'retry', 'recover', 'start', 'cancel', 'undeploy']),
  summary: z.string(),
  vm: z.string().optional(),
  revision: z.int().optional(),
  requestId: z.string().optional(),
  /** To take this way, send `body` as JSON to `POST /v1/requests`, with `options` as the query. */
  body: z.record(z.string(), z.unknown()),
  options: z.object({ forget: z.boolean().optional() }).optional(),
});
export type WayOut = z.infer<typeof wayOutSchema>;

/** A deployment, with what is wrong with it and what its reader can do about that. */
export const deploymentStatusSchema = deploymentViewSchema.extend({
  faults: z.array(faultSchema),
  /** The gentlest first. */
  ways_out: z.array(wayOutSchema),
  /** Of the running request. */
  repeating: z.array(repeatingStepSchema),
  running_kind: requestKindSchema.optional(),
  triggers: z.array(triggerSchema).optional(),
  /** How the request in `retryable` ended. */
  last_failure: z
    .object({
      requestId: z.string(),
      status: z.enum(['failed', 'cancelled']),
      rolled_back: z.boolean(),
      time: z.string(),
      reason: z.string(),
    })
    .optional(),
});
export type DeploymentStatus = z.infer<typeof deploymentStatusSchema>;
