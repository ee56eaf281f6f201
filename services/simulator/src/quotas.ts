import { z } from 'zod';
import { type Filter, matches, type Records } from './records.ts';
import { Refusal } from './refusal.ts';
import type { Identity, Resource } from './resources.ts';

export const quotaSchema = z
  .strictObject({ vms: z.int().min(0), ports: z.int().min(0), volumes: z.int().min(0) })
  .partial();
export type Quota = z.infer<typeof quotaSchema>;

const COUNTED = {
  vm: { field: 'vms', word: 'instances' },
  port: { field: 'ports', word: 'ports' },
  volume: { field: 'volumes', word: 'volumes' },
} as const;

/** Limits on how many VMs, ports and volumes may exist. Each filter has its own, and a creation must fit all that cover it. */
export class Quotas {
  readonly #records: Records;
  readonly #byFilter = new Map<string, { quota: Quota; filter: Filter }>();

  constructor(records: Records) {
    this.#records = records;
  }

  set(quota: Quota, filter: Filter): void {
    const key = JSON.stringify([filter.vim, filter.project, filter.owner]);
    if (Object.values(quota).every((limit) => limit === undefined)) this.#byFilter.delete(key);
    else this.#byFilter.set(key, { quota, filter });
  }

  /** Throws unless `wanted` more would fit once `freed` is deleted. */
  checkRoom(identity: Identity, kind: keyof typeof COUNTED, wanted: number, freed?: Resource): void {
    const { field, word } = COUNTED[kind];
    for (const { quota, filter } of this.#byFilter.values()) {
      const limit = quota[field];
      if (limit === undefined || wanted === 0 || !matches(filter, identity)) continue;
      const used = this.#records
        .all()
        .filter((each) => each.kind === kind && each !== freed && matches(filter, each)).length;
      if (used + wanted > limit)
        throw new Refusal(
          `Quota exceeded for ${word}: Requested ${wanted}, but already used ${used} of ${limit} ${word}.`,
        );
    }
  }
}
