import { z } from 'zod';
import { actionSpecSchema } from './actions.ts';
import { deploymentRefSchema, formatSchema, siteSchema } from './common.ts';
import { objectionSchema, preflightSchema } from './preflight.ts';
import {
  handleSchema,
  instanceSchema,
  lookupSchema,
  networkSpecSchema,
  nicSchema,
  nicSpecSchema,
  ownedSchema,
  placementSpecSchema,
  powerStateSchema,
  subnetSpecSchema,
  vmSpecSchema,
  volumeSpecSchema,
} from './resources.ts';

function operationOf<Kind extends string, Shape extends z.ZodRawShape>(
  kind: Kind,
  shape: Shape,
): z.ZodObject<{ kind: z.ZodLiteral<Kind> } & Shape> {
  return z.object({ kind: z.literal(kind), ...shape });
}

/** What an executor can be asked to do. Each is safe to repeat. */
export const operationSchema = z.discriminatedUnion('kind', [
  /** Looks things up, and changes nothing. */
  operationOf('check', {
    lookups: z.array(lookupSchema),
    day0Files: z.array(z.string()),
    vmIds: z.array(z.string()).optional(),
    preflight: preflightSchema.optional(),
  }),
  /** Fails, with the reason, unless this VM could be made once `replaces` is deleted. It changes nothing. */
  operationOf('check_vm', { vm: vmSpecSchema, replaces: handleSchema.optional() }),
  /** With `repair`, it also puts back what only serves to find a resource again, such as a server's tags. */
  operationOf('inspect', { repair: z.boolean().optional() }),
  operationOf('create_network', { network: networkSpecSchema }),
  operationOf('create_subnet', { subnet: subnetSpecSchema }),
  operationOf('set_placement', { placement: placementSpecSchema }),
  operationOf('create_vm', { vm: vmSpecSchema }),
  /** Deletes the VM, then the ports listed. A redeploy lists none, and so keeps its addresses. */
  operationOf('delete_vm', { vm: handleSchema, ports: z.array(handleSchema) }),
  /** Deletes all that carries the mark; with `stray`, only the one with the handle's id. */
  operationOf('delete', {
    what: ownedSchema.shape.kind,
    handle: handleSchema,
    stray: z.boolean().optional(),
  }),
  /** Makes a port without attaching it. */
  operationOf('create_port', { nic: nicSpecSchema }),
  /** Sets a port's name, security groups, address pairs and port security. Its addresses and its VM stay. */
  operationOf('update_port', { nic: nicSpecSchema }),
  operationOf('attach_nic', { vm: handleSchema, nic: nicSpecSchema }),
  /** Detaches the port and, unless it is to be attached again, deletes it. */
  operationOf('detach_nic', { vm: handleSchema, port: handleSchema, keepPort: z.boolean().optional() }),
  operationOf('move_nic', { vm: handleSchema, nic: nicSpecSchema }),
  /** Makes a volume without attaching it. */
  operationOf('create_volume', { volume: volumeSpecSchema }),
  operationOf('attach_volume', { vm: handleSchema, volume: volumeSpecSchema }),
  /** The volume stays, with its data. */
  operationOf('detach_volume', { vm: handleSchema, volume: handleSchema }),
  operationOf('power', { vm: handleSchema, action: z.enum(['start', 'stop', 'reboot']) }),
  /** Runs a script or calls a webhook, and asks nothing of the VIM. */
  operationOf('run_action', { action: actionSpecSchema }),
]);
export type Operation = z.infer<typeof operationSchema>;

export const stepMessageSchema = z.object({
  format: formatSchema,
  id: z.string(),
  requestId: z.string(),
  deployment: deploymentRefSchema,
  site: siteSchema,
  /** What the step works on. Executors lease it, so two steps on one subject never overlap. */
  subject: z.string(),
  /** The deployment's extensions: name, then property, then value. */
  extensions: z.record(z.string(), z.record(z.string(), z.string())),
  operation: operationSchema,
  /** The references that stand for large texts in `operation` and `extensions`. The store has the texts. */
  texts: z.array(z.string()).optional(),
});
export type StepMessage = z.infer<typeof stepMessageSchema>;

/** What an operation found or made. Each fills the fields that concern it. */
export const operationResultSchema = z.object({
  /** `check`: the project's id, every id that each lookup matches, and why a day-0 file cannot be had. */
  projectId: z.string().optional(),
  matches: z
    .array(
      lookupSchema.extend({
        ids: z.array(z.string()),
        /** If nothing matches: a sentence on what has the name but cannot be used. */
        hint: z.string().optional(),
        /** It exists, but belongs to another tenant. */
        forbidden: z.boolean().optional(),
      }),
    )
    .optional(),
  unreadable: z.array(z.object({ file: z.string(), reason: z.string() })).optional(),
  /** `check`: the state of each of `vmIds`. */
  power: z.record(z.string(), powerStateSchema).optional(),
  /** `check`: what the VIM has against the `preflight`. */
  objections: z.array(objectionSchema).optional(),
  /** `inspect` */
  owned: z.array(ownedSchema).optional(),
  /** `create_network`, `create_subnet`, `set_placement`, `create_volume`, `attach_volume` */
  id: z.string().optional(),
  /** `create_vm`: the VM, and the ids of its volumes in their order. */
  instance: instanceSchema.optional(),
  volumeIds: z.array(z.string()).optional(),
  /** `create_port`, `update_port`, `attach_nic`, `move_nic` */
  nic: nicSchema.optional(),
});
export type OperationResult = z.infer<typeof operationResultSchema>;

const outcomeBase = stepMessageSchema.pick({
  format: true,
  id: true,
  requestId: true,
  deployment: true,
  site: true,
});

export const outcomeSchema = z.discriminatedUnion('status', [
  outcomeBase.extend({ status: z.literal('done'), product: operationResultSchema }),
  /**
   * The VIM is still at work, or the subject is leased: send the step again soon. With `queued`, the attempt only waited
   * for other steps to finish with the VIM, so its time is not held against it.
   */
  outcomeBase.extend({ status: z.literal('pending'), reason: z.string(), queued: z.boolean().optional() }),
  /** A fault that may pass: send the step again, later each time. */
  outcomeBase.extend({ status: z.literal('retry'), reason: z.string() }),
  outcomeBase.extend({ status: z.literal('failed'), reason: z.string() }),
  /** The executor lost its lease in mid-step, so it may have made something under these marks, unrecorded. */
  outcomeBase.extend({ status: z.literal('overtaken'), marks: z.array(z.string()) }),
]);
export type Outcome = z.infer<typeof outcomeSchema>;
