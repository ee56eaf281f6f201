import type { WatchedKpi } from './monitoring.ts';

/** Reachability is a percentage, so that `GT 1` and `GT 0` both mean "answers" and `LT 1` means "does not". */
export const REACHABLE = '100';
export const UNREACHABLE = '0';

/** A script collector gives its exit status. Where the power state stands in for one, it gives these. */
export const SCRIPT_SUCCESS = '0';
export const SCRIPT_FAILURE = '1';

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
