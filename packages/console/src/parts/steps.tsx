import type { PlannedStep, StepStatus } from '@refit/messages';
import type { JSX } from 'preact';
import { ShortNames } from './short-names.tsx';

const MAX_LISTED = 50;
const IMPACT_TONES = { creates: 'good', interrupts: 'busy', removes: 'bad' } as const;
const STATUS_TONES = {
  running: 'working',
  failed: 'bad',
  waiting: 'off',
  skipped: 'off',
  done: 'good',
} as const;
const DISPLAY_ORDER = Object.keys(STATUS_TONES);

type Step = PlannedStep & { readonly status?: StepStatus };

/** A plan's steps, before it runs or while it does. If there are too many to list, running steps come first. */
export function Steps({ steps }: { steps: readonly Step[] }): JSX.Element {
  const displayRank = ({ status = 'waiting' }: Step): number => DISPLAY_ORDER.indexOf(status);
  const listed =
    steps.length > MAX_LISTED
      ? steps.toSorted((a, b) => displayRank(a) - displayRank(b)).slice(0, MAX_LISTED)
      : steps;
  return (
    <ol class="steps" aria-label="Steps">
      {listed.map(({ summary, status, impact, irreversible, loses = [] }) => (
        <li key={summary}>
          {status ? (
            <span class={`badge ${STATUS_TONES[status]}`}>{status}</span>
          ) : (
            <span class={`badge ${impact ? IMPACT_TONES[impact] : 'off'}`}>{impact ?? 'step'}</span>
          )}
          <div>
            <ShortNames text={summary} />
            {(status ? [] : loses).map((lost) => (
              <div key={lost} class="failure">
                <ShortNames text={`loses ${lost}`} />
              </div>
            ))}
          </div>
          {irreversible && !status && <strong class="irreversible">cannot be undone</strong>}
        </li>
      ))}
      {steps.length > listed.length && <li class="quiet">and {steps.length - listed.length} more</li>}
    </ol>
  );
}
