import type { WatchedKpi } from '@refit/messages';

type Condition = Pick<WatchedKpi, 'condition' | 'threshold' | 'textual'>;

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** Compares numbers if the threshold is one and the KPI's type is not STRING. Gives nothing if the value is then no number. */
export function meets(measured: string, { condition, threshold, textual }: Condition): boolean | undefined {
  if (textual || !DECIMAL.test(threshold.trim())) return compare(measured, condition, threshold);
  return DECIMAL.test(measured.trim()) ? compare(Number(measured), condition, Number(threshold)) : undefined;
}

function compare<T extends string | number>(
  value: T,
  condition: Condition['condition'],
  threshold: T,
): boolean {
  switch (condition) {
    case 'GT':
      return value > threshold;
    case 'GE':
      return value >= threshold;
    case 'EQ':
      return value === threshold;
    case 'LE':
      return value <= threshold;
    case 'LT':
      return value < threshold;
  }
}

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
