import type { WatchedKpi } from '@refit/messages';

type Counts = Pick<WatchedKpi, 'occurrencesTrue' | 'occurrencesFalse' | 'continuous'>;

/**
 * Turns a KPI's polls into verdicts, once enough in a row agree. A poll whose result is unknown is not added, so it
 * neither extends a run nor ends it.
 */
export class Debouncer {
  readonly #counts: Counts;
  #settled: boolean | undefined;
  #latest: boolean | undefined;
  #run = 0;

  constructor(counts: Counts) {
    this.#counts = counts;
  }

  /**
   * Returns whether a verdict is due. A `decisive` poll, one made while the VM boots, needs no others to agree with it.
   */
  add(holds: boolean, decisive: boolean): boolean {
    const { occurrencesTrue, occurrencesFalse, continuous } = this.#counts;
    this.#run = holds === this.#latest ? this.#run + 1 : 1;
    this.#latest = holds;
    const complete = this.#run >= (holds ? occurrencesTrue : occurrencesFalse);
    if (holds === this.#settled) return continuous && complete && !decisive;
    if (!complete && !decisive) return false;
    this.#settled = holds;
    return true;
  }
}
