import { clearScreenDown, moveCursor } from 'node:readline';
import type { DeploymentView, RepeatingStep, StepStatus } from '@refit/messages';
import { count, escapeControls, print, type Style, styled } from './text.ts';

type Step = NonNullable<DeploymentView['plan']>['steps'][number];

const STATUS_STYLES: Record<StepStatus, readonly [mark: string, style: Style]> = {
  running: ['>', 'cyan'],
  failed: ['x', 'red'],
  waiting: ['.', 'dim'],
  skipped: ['-', 'dim'],
  done: ['✓', 'green'],
};
const DISPLAY_ORDER = Object.keys(STATUS_STYLES);

/** A line for each VM of a running plan, redrawn in place below the events. */
export class ProgressDisplay {
  #lines: string[] = [];

  show(views: readonly DeploymentView[], requestId: string, repeating: readonly RepeatingStep[]): void {
    const steps = views.flatMap(({ plan }) => (plan?.requestId === requestId ? plan.steps : []));
    const ahead = views.find(({ queued }) => queued.includes(requestId))?.running;
    const subjects = new Map<string, Step>();
    for (const step of steps) {
      const other = subjects.get(step.vm ?? step.id);
      if (!other || other.status === 'done' || displayRank(step) < displayRank(other))
        subjects.set(step.vm ?? step.id, step);
    }
    const { rows = 24, columns = 80 } = process.stdout;
    const room = Math.max(1, rows - 6);
    const all = [...subjects.values()];
    const fitting =
      all.length <= room ? all : all.sort((a, b) => displayRank(a) - displayRank(b)).slice(0, room);
    const done = steps.filter(({ status }) => status === 'done').length;
    const footer = ahead ? `Waiting for request ${ahead} to end` : `${done} of ${steps.length} steps done`;
    // A line that wrapped would throw off the count of lines to clear.
    const fit = (style: Style, text: string): string =>
      styled(style, escapeControls(text).slice(0, (columns || 80) - 1));
    this.clear();
    this.#lines = [
      ...fitting.map(({ status, summary }) =>
        fit(STATUS_STYLES[status][1], `  ${STATUS_STYLES[status][0]} ${summary}`),
      ),
      ...repeating
        .slice(0, 1)
        .flatMap(({ tries, summary, last_error }) => [
          fit('yellow', `  Failed ${count(tries, 'time')} so far: ${summary}`),
          fit('yellow', `    ${last_error}`),
        ]),
      fit('dim', `  ${footer}`),
    ];
    print(...this.#lines);
  }

  printAbove(line: string): void {
    const lines = this.#lines;
    this.clear();
    this.#lines = lines;
    print(line, ...lines);
  }

  clear(): void {
    if (this.#lines.length === 0) return;
    moveCursor(process.stdout, 0, -this.#lines.length);
    clearScreenDown(process.stdout);
    this.#lines = [];
  }
}

function displayRank({ status }: Step): number {
  return DISPLAY_ORDER.indexOf(status);
}
