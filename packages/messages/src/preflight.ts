import { z } from 'zod';
import { handleSchema, nicSpecSchema, vmSpecSchema, volumeSpecSchema } from './resources.ts';

/**
 * What a plan is going to ask of one site, so that the VIM can object before anything changes. An image, flavor or
 * network is given by name if the same `check` looks it up. A network or a server group that the plan has yet to
 * make has the id `''`.
 */
export const preflightSchema = z.object({
  /** For each group, one VM as the plan would make it, how many such are added, and the VMs that it replaces. */
  vms: z.array(
    z.object({ group: z.string(), vm: vmSpecSchema, adds: z.int(), replaces: z.array(handleSchema) }),
  ),
  /** For each changed interface of running VMs, one of its ports, and how many more ports will exist at most. */
  ports: z.array(z.object({ group: z.string(), nic: nicSpecSchema, adds: z.int(), inPlace: z.boolean() })),
  /** One of each volume that VMs gain, and how many such are made: none, for an existing one that is only attached. */
  volumes: z.array(z.object({ group: z.string(), volume: volumeSpecSchema, adds: z.int() })).optional(),
  /** VMs that are deleted, with their ports, before anything is added. */
  deletesFirst: z.array(handleSchema).optional(),
  networks: z.int(),
  subnets: z.int(),
  placements: z.int(),
});
export type Preflight = z.infer<typeof preflightSchema>;

/** Why a plan would fail on the VIM or, as a `warning`, why it may not do what the user expects. */
export const objectionSchema = z.object({
  reason: z.string(),
  group: z.string().optional(),
  /** The group's element that causes it. */
  element: z
    .enum(['image', 'flavor', 'config_data', 'placement', 'scaling', 'interfaces', 'volumes'])
    .optional(),
  warning: z.boolean().optional(),
});
export type Objection = z.infer<typeof objectionSchema>;
