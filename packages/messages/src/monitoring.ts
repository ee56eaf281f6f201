import { kpiSchema } from '@refit/model';
import { z } from 'zod';
import { pairsSchema } from './actions.ts';
import { deploymentRefSchema, formatSchema, siteSchema } from './common.ts';
import { powerStateSchema } from './resources.ts';

/** The collector that asks the VIM. It judges a VM whose group has no liveness KPI. */
export const POWER_COLLECTOR = 'PowerState';

export const watchedKpiSchema = z.object({
  name: z.string(),
  /** The name under which its values are pushed, if that is not `name`. */
  pushedAs: z.string().optional(),
  liveness: z.boolean(),
  /** As the user wrote it; collector names ignore case. */
  collector: z.string(),
  address: z.string().optional(),
  /** For a script. They may hold passwords. */
  properties: pairsSchema.optional(),
  condition: kpiSchema.shape.metric_cond,
  threshold: z.string(),
  textual: z.boolean(),
  occurrencesTrue: z.int(),
  occurrencesFalse: z.int(),
  periodMs: z.number(),
  continuous: z.boolean(),
});
export type WatchedKpi = z.infer<typeof watchedKpiSchema>;

/** What the monitors are to watch of one VM. */
export const watchSchema = z.object({
  format: formatSchema,
  deployment: deploymentRefSchema,
  /** The VM's name, which no other deployment shares. */
  vm: z.string(),
  vmId: z.string(),
  /** The request that last changed the watch, for the log. */
  requestId: z.string().optional(),
  site: siteSchema,
  /** When this changes, the monitor forgets what it has seen and reports afresh. */
  generation: z.int(),
  /**
   * The boot deadline, in epoch milliseconds. Until liveness first holds, it is probed at once and often, and no other
   * KPI is polled. It is reported as false only by a probe made after this time, so an outage never fails a boot.
   */
  bootingUntil: z.number().optional(),
  kpis: z.array(watchedKpiSchema),
});
export type Watch = z.infer<typeof watchSchema>;

/** A KPI's first settled value, a change in it, or each poll of a continuous alarm. "Unknown" is never sent. */
export const verdictSchema = z.object({
  format: formatSchema,
  deployment: deploymentRefSchema,
  vm: z.string(),
  generation: z.int(),
  kpi: z.string(),
  holds: z.boolean(),
  measured: z.string().optional(),
  /** Epoch milliseconds, so that a verdict that was overtaken is ignored. */
  at: z.number(),
});
export type Verdict = z.infer<typeof verdictSchema>;

/** Monitors hold no credentials, so they ask an executor for power states. */
export const powerQuerySchema = z.object({
  format: formatSchema,
  site: siteSchema,
  ids: z.array(z.string()),
});
export type PowerQuery = z.infer<typeof powerQuerySchema>;

export const powerAnswerSchema = z.object({
  format: formatSchema,
  states: z.record(z.string(), powerStateSchema),
});
export type PowerAnswer = z.infer<typeof powerAnswerSchema>;
