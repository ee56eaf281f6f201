import { slicesOf } from '../paging.ts';
import type { Query, Store, Write } from '../store.ts';

/** A monitor writes a VM's values again within this time, for as long as it watches the VM. */
export const KPI_VALUES_KEPT_MS = 20 * 60_000;
const VMS_AT_ONCE = 500;

/** The values that one VM's KPIs have taken since their last verdicts. */
export interface LaterValues {
  /** The instance that gave them. */
  readonly vmId: string;
  readonly values: readonly { readonly kpi: string; readonly value: string; readonly at: number }[];
}

/**
 * A planner hears of a KPI only when its verdict changes, so monitors keep later values here for people to read. A VM
 * whose values stay as their verdicts gave them, as a ping's does, has no entry. Entries expire, so none is left behind.
 */
export class KpiValues {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async write(byVm: readonly (readonly [vm: string, LaterValues])[]): Promise<void> {
    await this.#store.write(
      byVm.flatMap(([vm, later]): Write[] => [
        { do: 'put', table: tableOf(vm), field: 'latest', value: JSON.stringify(later) },
        { do: 'expire', key: tableOf(vm), ms: KPI_VALUES_KEPT_MS },
      ]),
    );
  }

  async read(vms: readonly string[]): Promise<Map<string, LaterValues>> {
    const found = new Map<string, LaterValues>();
    for (const slice of slicesOf(vms, VMS_AT_ONCE)) {
      const answers = await this.#store.read(
        slice.map((vm) => ({ ask: 'fields', table: tableOf(vm), fields: ['latest'] }) satisfies Query),
      );
      for (const [at, vm] of slice.entries()) {
        const json = answers[at]?.[0];
        if (json !== undefined) found.set(vm, JSON.parse(json));
      }
    }
    return found;
  }
}

function tableOf(vm: string): string {
  return `kpi-values:${vm}`;
}
