import { REQUEST_LIMITS } from '../limits.ts';
import { formatPath, type Path } from '../path.ts';
import { type Problem, tooManyProblems, UnreadableError } from '../problem.ts';
import type { Position } from '../syntax/element.ts';

/**
 * Collects a request's errors and warnings. Past `REQUEST_LIMITS.problems` errors it throws, which stops the reading.
 */
export class Diagnostics {
  readonly problems: Problem[] = [];
  readonly warnings: Problem[] = [];

  refuse(path: Path, at: Position | undefined, code: Problem['code'], message: string): void {
    if (this.problems.length === REQUEST_LIMITS.problems)
      throw new UnreadableError('too-big', tooManyProblems().message);
    this.problems.push({ ...locate(path, at, message), code });
  }

  warn(path: Path, at: Position, message: string): void {
    if (this.warnings.length < REQUEST_LIMITS.problems) this.warnings.push(locate(path, at, message));
  }
}

function locate(path: Path, at: Position | undefined, message: string): Problem {
  return { path: formatPath(path) || '/', message, ...(at && { line: at.line, column: at.column }) };
}

/** Sorted by line and column. Problems without a position come last. */
export function inDocumentOrder(problems: readonly Problem[]): Problem[] {
  const last = Number.MAX_SAFE_INTEGER;
  return problems.toSorted(
    (a, b) => (a.line ?? last) - (b.line ?? last) || (a.column ?? 0) - (b.column ?? 0),
  );
}
