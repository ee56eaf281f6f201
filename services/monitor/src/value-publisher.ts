import { type Loop, startLoop } from '@refit/runtime';
import { KPI_VALUES_KEPT_MS, KpiValues, type LaterValues } from '@refit/store';
import type { Context } from './context.ts';

/** With these, a monitor writes the values of at most 1,000 VMs a second, however many it watches. */
const VMS_AT_ONCE = 250;
const PAUSE_MS = 250;
const MOST_CHARACTERS = 256;

type Value = LaterValues['values'][number];

/** Writes KPI values to the store for people to read. VMs take turns, and each writes only its latest. */
export class ValuePublisher {
  readonly #values: KpiValues;
  readonly #unwritten = new Map<string, () => LaterValues>();
  readonly #writing: Loop;

  constructor({ store, log }: Context) {
    this.#values = new KpiValues(store);
    this.#writing = startLoop('writing KPI values', log, () => this.#writeSome());
  }

  enqueue(vm: string, latest: () => LaterValues): void {
    this.#unwritten.set(vm, latest);
  }

  withdraw(vm: string): void {
    this.#unwritten.delete(vm);
  }

  stop(): Promise<void> {
    return this.#writing.stop();
  }

  async #writeSome(): Promise<number> {
    const batch: [string, LaterValues][] = [];
    for (const [vm, latest] of this.#unwritten) {
      this.#unwritten.delete(vm);
      if (batch.push([vm, latest()]) === VMS_AT_ONCE) break;
    }
    try {
      if (batch.length > 0) await this.#values.write(batch);
    } catch (thrown) {
      for (const [vm, later] of batch) if (!this.#unwritten.has(vm)) this.#unwritten.set(vm, () => later);
      throw thrown;
    }
    return PAUSE_MS;
  }
}

/** One VM's values, as far as they differ from those that its verdicts carried. */
export class VmValues {
  readonly #publisher: ValuePublisher;
  readonly #vm: string;
  readonly #vmId: string;
  /** Most VMs never have any, and a monitor may watch 100,000. */
  #later: Map<string, Value> | undefined;
  #enqueuedAt = 0;

  constructor(publisher: ValuePublisher, vm: string, vmId: string) {
    this.#publisher = publisher;
    this.#vm = vm;
    this.#vmId = vmId;
  }

  /** Call it after each poll. `value` is undefined if the poll gave none, and `reported` is the last verdict's value. */
  polled(kpi: string, value: string | undefined, reported: string | undefined, at: number): void {
    const stored = this.#later?.get(kpi)?.value;
    const short = value?.slice(0, MOST_CHARACTERS);
    const changed = short !== undefined && (stored === undefined ? value !== reported : short !== stored);
    if (changed) this.#later = (this.#later ?? new Map<string, Value>()).set(kpi, { kpi, value: short, at });
    const later = this.#later;
    if (!later || (!changed && at - this.#enqueuedAt < KPI_VALUES_KEPT_MS / 2)) return;
    this.#enqueuedAt = at;
    this.#publisher.enqueue(this.#vm, () => ({ vmId: this.#vmId, values: [...later.values()] }));
  }

  end(): void {
    this.#publisher.withdraw(this.#vm);
  }
}
