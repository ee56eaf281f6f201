import type { DeploymentView, Revision } from '@refit/messages';
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type Api, apiPathOf } from '../api.ts';
import { usePolled } from '../hooks.ts';
import { Diff } from './diff.tsx';
import { Reasons } from './requests.tsx';
import { Time } from './time.tsx';

interface Props {
  readonly api: Api;
  readonly view: DeploymentView;
  onRevert?(revision: number): void;
}

export function History({ api, view, onRevert }: Props): JSX.Element {
  const { value, reload } = usePolled<{ revisions: Revision[] }>(
    api,
    `${apiPathOf(view)}/revisions`,
    () => 60_000,
  );
  const [open, setOpen] = useState<number>();
  useEffect(reload, [view.revision, view.retryable]);
  return (
    <section class="card" aria-label="History">
      <h2>History</h2>
      {!value?.revisions.length && <p class="quiet">A revision is recorded when a request ends.</p>}
      <ol class="history scrolls">
        {value?.revisions.map(({ revision, requestId, time, user, status, finished_by, changes }) => (
          <li key={revision}>
            <div class="heading">
              <button
                type="button"
                class="link expands"
                aria-expanded={open === revision}
                onClick={() => setOpen(open === revision ? undefined : revision)}
              >
                Revision {revision}
              </button>
              {status !== 'succeeded' && (
                <span class={`badge ${finished_by ? 'off' : 'bad'}`}>
                  {finished_by ? 'finished by a retry' : status}
                </span>
              )}
              <span class="quiet">
                {user}, <Time at={time} />
              </span>
              <div class="actions">
                {onRevert && revision !== view.revision && (
                  <button
                    type="button"
                    aria-label={`Revert to revision ${revision}`}
                    onClick={() => onRevert(revision)}
                  >
                    Revert
                  </button>
                )}
              </div>
            </div>
            {open === revision && (
              <div class="details">
                {status !== 'succeeded' && <Reasons api={api} id={requestId} />}
                <Diff changes={changes} />
              </div>
            )}
          </li>
        ))}
      </ol>
    </section>
  );
}
