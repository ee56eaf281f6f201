import type { WatchedKpi } from '@refit/messages';

type Counts = Pick<WatchedKpi, 'occurrencesTrue' | 'occurrencesFalse' | 'continuous'>;

/** Turns a KPI's polls into verdicts. A poll whose result is unknown is not entered, so it neither adds to a run nor ends it. */
export class Tally {
  readonly #counts: Counts;
  #settled: boolean | undefined;
  #latest: boolean | undefined;
  #run = 0;

  constructor(counts: Counts) {
    this.#counts = counts;
  }

  /** Gives whether a verdict is due. A decisive poll needs no others to agree with it. */
  enter(holds: boolean, decisive: boolean): boolean {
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
