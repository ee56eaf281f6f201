import { z } from 'zod';

/** Query strings and some AMQP clients can only send text. */
const flag = z.union([z.boolean(), z.stringbool()], 'Give true or false');
const whole = (least: number): z.ZodType<number> => {
  const advice = `Give a whole number, ${least} or more`;
  return z
    .union([z.number(), z.string().regex(/^\d+$/, advice).transform(Number)], advice)
    .pipe(z.int(advice).min(least, advice));
};

/** A request's options, under the same names in a query string and in AMQP headers. */
export const requestOptionsSchema = z.object({
  dry_run: flag.optional(),
  on_failure: z.enum(['stop', 'rollback'], 'Give stop or rollback').optional(),
  /** Replace out-of-date VMs. This many VMs of each group may be out of service at once. */
  rollout: whole(1).optional(),
  /** Seconds for which each batch of VMs must stay alive before the next starts. */
  settle: whole(0).optional(),
  /** The `plan_id` of a dry run. The request is rejected unless its plan is still that one. */
  if_plan: z.string().min(1, "Give a dry run's plan_id").optional(),
  /** For an administrator's undeploy: drop the records of what the VIM can no longer delete. */
  forget: flag.optional(),
  /** 0 stands for "not deployed". */
  if_revision: whole(0).optional(),
  /** The VMs that a scale-in removes first: names or ids, separated by commas. */
  remove: z.string().min(1, "Give a VM's name or id").optional(),
  /** Epoch milliseconds. A request not accepted by then is rejected as `in-use`, and never runs. */
  start_by: whole(0).optional(),
  /** As in NETCONF's edit-config. */
  default_operation: z.enum(['merge', 'replace', 'none'], 'Give merge, replace or none').optional(),
});
export type RequestOptions = z.infer<typeof requestOptionsSchema>;

/** What a client may choose as a request's id. */
export const REQUEST_ID = /^[!-~]([ -~]{0,253}[!-~])?$/;

/** Names the user for whom the gateway publishes. It counts only under Refit's own broker-verified `user-id`. */
export const USER_HEADER = 'x-refit-user';

/** Who sent a request, and what they may touch. An absent list allows all. */
export const principalSchema = z.object({
  name: z.string(),
  role: z.enum(['reader', 'operator']),
  tenants: z.array(z.string()).optional(),
  /** `VIM` for a connector's default project, `VIM/PROJECT`, or `VIM/*`. */
  projects: z.array(z.string()).optional(),
});
export type Principal = z.infer<typeof principalSchema>;
