import type { DeploymentStatus, WayOut } from '@refit/messages';
import type { JSX } from 'preact';
import { wayOutDraft } from '../drafts.ts';
import type { DraftRequest } from './plan-preview.tsx';
import { ShortNames } from './short-names.tsx';
import { endingOf } from './state.tsx';
import { Since, Time } from './time.tsx';

const MAX_LISTED = 8;
const LABELS: Readonly<Record<WayOut['action'], string>> = {
  revert: 'Revert',
  retry: 'Retry',
  recover: 'Recover',
  start: 'Start',
  cancel: 'Cancel',
  undeploy: 'Undeploy',
};

/** What is wrong, since when, and the ways out. */
export function Trouble({
  view,
  preview,
}: {
  view: DeploymentStatus;
  preview(draft: DraftRequest): void;
}): JSX.Element | null {
  const { faults, health } = view;
  if (faults.length === 0) return null;
  // A cancel has no plan to show, and its button is beside the running steps.
  const ways = view.ways_out.filter(({ action }) => action !== 'cancel');
  return (
    <section class={`card trouble ${health === 'error' ? 'bad' : 'busy'}`} aria-label="What is wrong">
      <h2>What is wrong</h2>
      <ul>
        {faults.slice(0, MAX_LISTED).map(({ message, since }) => (
          <li key={message}>
            <ShortNames text={message} /> <Since at={since} />
          </li>
        ))}
        {faults.length > MAX_LISTED && <li class="quiet">and {faults.length - MAX_LISTED} more</li>}
      </ul>
      {ways.length > 0 && <h3>What you can do</h3>}
      <ul>
        {ways.map((way) => (
          <li key={way.summary} class="way">
            <button type="button" onClick={() => preview(wayOutDraft(way))}>
              {LABELS[way.action]}
            </button>
            <ShortNames text={way.summary} />
          </li>
        ))}
      </ul>
    </section>
  );
}

/** A request that was rolled back leaves nothing wrong, but whoever sent it should not think that it was applied. */
export function LastFailure({
  view: { last_failure: last, running, faults },
}: {
  view: DeploymentStatus;
}): JSX.Element | null {
  if (!last || running || faults.length > 0) return null;
  return (
    <p class="notice off">
      <Time at={last.time} />: a request {endingOf(last)}. <ShortNames text={last.reason} />
    </p>
  );
}
