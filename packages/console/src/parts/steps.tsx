import type { PlannedStep, StepStatus } from '@refit/messages';
import type { JSX } from 'preact';
import { Brief } from './brief.tsx';

const LISTED = 50;
const IMPACT_TONES = { creates: 'good', interrupts: 'busy', removes: 'bad' } as const;
const STATUS_TONES = {
  running: 'busy',
  failed: 'bad',
  waiting: 'off',
  skipped: 'off',
  done: 'good',
} as const;
const URGENCY = Object.keys(STATUS_TONES);

type Step = PlannedStep & { readonly status?: StepStatus };

/** A plan's steps, before it runs or while it does. Of a long running one, those under way come first. */
export function Steps({ steps }: { steps: readonly Step[] }): JSX.Element {
  const urgency = ({ status = 'waiting' }: Step): number => URGENCY.indexOf(status);
  const listed =
    steps.length > LISTED ? steps.toSorted((a, b) => urgency(a) - urgency(b)).slice(0, LISTED) : steps;
  return (
    <ol class="steps" aria-label="Steps">
      {listed.map(({ summary, status, impact, irreversible }) => (
        <li key={summary}>
          {status ? (
            <span class={`badge ${STATUS_TONES[status]}`}>{status}</span>
          ) : (
            <span class={`badge ${impact ? IMPACT_TONES[impact] : 'off'}`}>{impact ?? 'step'}</span>
          )}
          <Brief text={summary} />
          {irreversible && !status && <strong class="irreversible">cannot be undone</strong>}
        </li>
      ))}
      {steps.length > listed.length && <li class="quiet">and {steps.length - listed.length} more</li>}
    </ol>
  );
}
