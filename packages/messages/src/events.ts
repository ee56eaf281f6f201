import { z } from 'zod';
import { type DeploymentRef, formatSchema } from './common.ts';
import { nicSchema } from './resources.ts';

export const eventTypeSchema = z.enum([
  'CREATE_NETWORK',
  'DELETE_NETWORK',
  'CREATE_SUBNET',
  'DELETE_SUBNET',
  'VM_DEPLOYED',
  'VM_ALIVE',
  'VM_UPDATED',
  'VM_UNDEPLOYED',
  'SERVICE_ALIVE',
  'SERVICE_UPDATED',
  'SERVICE_UNDEPLOYED',
  'VM_SCALE_OUT_INIT',
  'VM_SCALE_OUT_DEPLOYED',
  'VM_SCALE_OUT_COMPLETE',
  'VM_SCALE_IN_INIT',
  'VM_SCALE_IN_COMPLETE',
  'VM_RECOVERY_INIT',
  'VM_RECOVERY_REBOOT',
  'VM_RECOVERY_UNDEPLOYED',
  'VM_RECOVERY_DEPLOYED',
  'VM_RECOVERY_COMPLETE',
  'VM_RECOVERY_CANCELLED',
  'VM_MANUAL_RECOVERY_NEEDED',
  'VM_STOPPED',
  'VM_STARTED',
  'VM_REBOOTED',
  'VM_MONITOR_SET',
  'VM_MONITOR_UNSET',
  'SERVICE_STOPPED',
  'SERVICE_MONITOR_UNSET',
  'CREATE_TENANT',
  'DELETE_TENANT',
]);
export type EventType = z.infer<typeof eventTypeSchema>;

export const eventVmSchema = z.object({
  vmid: z.string().optional(),
  hostid: z.string().optional(),
  hostname: z.string().optional(),
  interfaces: z.object({ interface: z.array(nicSchema) }).optional(),
});
export type EventVm = z.infer<typeof eventVmSchema>;

/** ESC's own fields, in its wire order. */
export const escEventSchema = z.object({
  status: z.enum(['SUCCESS', 'FAILURE']),
  status_code: z.int(),
  status_message: z.string(),
  network: z.string().optional(),
  subnet: z.string().optional(),
  /** In a tenant's own events this and `depid` are empty, so that a subscriber can always read them. */
  depname: z.string(),
  tenant: z.string(),
  tenant_id: z.string().optional(),
  depid: z.string(),
  vm_group: z.string().optional(),
  vm_source: eventVmSchema.optional(),
  vm_target: eventVmSchema.optional(),
  event: z.object({
    type: eventTypeSchema,
    name: z.string().optional(),
    threshold: z.string().optional(),
    value: z.string().optional(),
  }),
});
export type EscEvent = z.infer<typeof escEventSchema>;

export const eventSchema = z.object({
  format: formatSchema,
  /** The event's place in the log. Unique, and the same on every delivery. */
  id: z.string(),
  /** Counts a deployment's events, or a tenant's own, from 1 and without gaps. */
  seq: z.int(),
  eventTime: z.string(),
  /** The request's id; for work that Refit starts itself, an id that begins with `auto-`. */
  requestId: z.string(),
  /** The name of the VM concerned, which ESC gives only inside `status_message`. */
  vm: z.string().optional(),
  escEvent: escEventSchema,
});
export type Event = z.infer<typeof eventSchema>;

/** An event before the log has given it a place. */
export type NewEvent = Omit<Event, 'id'>;

/** A tenant's own events are filed as those of a deployment with this name, which none can have. */
export const NO_DEPLOYMENT = '';

export function deploymentOf({ tenant, depname }: EscEvent): DeploymentRef {
  return { tenant, name: depname };
}

/** The content of the XML notification. There, as in ESC, a tenant's own event has no `depname` or `depid`. */
export const notificationSchema = escEventSchema.partial({ depname: true, depid: true });

export function notificationOf(event: EscEvent): z.infer<typeof notificationSchema> {
  return event.depname === NO_DEPLOYMENT ? { ...event, depname: undefined, depid: undefined } : event;
}

/** What is left out matches all. */
export interface EventFilter {
  readonly tenant?: string;
  readonly deployment?: string;
  readonly types?: readonly EventType[];
}

export function passes({ tenant, deployment, types }: EventFilter, { escEvent }: Event): boolean {
  return (
    (tenant ?? escEvent.tenant) === escEvent.tenant &&
    (deployment ?? escEvent.depname) === escEvent.depname &&
    (types?.includes(escEvent.event.type) ?? true)
  );
}
