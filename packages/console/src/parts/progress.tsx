import type { DeploymentView, Result } from '@refit/messages';
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Api, ApiError } from '../api.ts';
import { useAction } from '../hooks.ts';
import { ErrorNotice, Problems } from './problems.tsx';
import { Steps } from './steps.tsx';

const TITLES = { checking: 'Checking with the VIM', working: 'Applying', undoing: 'Undoing' } as const;

interface Props {
  readonly api: Api;
  readonly plan: NonNullable<DeploymentView['plan']>;
  readonly queued: readonly string[];
  readonly isOperator: boolean;
}

/** The plan that is running, whoever asked for it. */
export function Progress({ api, plan: { requestId, phase, steps }, queued, isOperator }: Props): JSX.Element {
  const { busy, error, run } = useAction();
  const done = steps.filter(({ status }) => status !== 'waiting' && status !== 'running').length;
  const automatic = requestId.startsWith('auto-');
  const cancel = async (): Promise<void> => {
    const { status, problems } = await api.post<Result>(
      `v1/requests/${encodeURIComponent(requestId)}/cancel`,
      '',
    );
    if (status === 'rejected') throw new Error(problems[0]?.message);
  };
  return (
    <section class="card" aria-label="Progress">
      <div class="heading">
        <h2>{automatic && phase === 'working' ? 'Acting on a rule' : TITLES[phase]}</h2>
        <progress value={done} max={steps.length || 1} />
        <span class="quiet">
          {done} of {steps.length} steps{queued.length > 0 && `, ${queued.length} more waiting`}
        </span>
        <div class="actions">
          {isOperator && !automatic && phase !== 'undoing' && (
            <button type="button" aria-busy={busy} onClick={() => run(cancel)}>
              Cancel
            </button>
          )}
        </div>
      </div>
      <ErrorNotice message={error} />
      <Steps steps={steps} />
    </section>
  );
}

/** How the request that the user applied has ended. */
export function Outcome({ api, id, onEnd }: { api: Api; id: string; onEnd(): void }): JSX.Element | null {
  const [result, setResult] = useState<Result>();
  useEffect(() => {
    const stop = new AbortController();
    const wait = async (): Promise<void> => {
      const found = await api
        .get<Result>(`v1/requests/${encodeURIComponent(id)}`, { wait: true }, stop.signal)
        .catch((thrown: ApiError) => thrown);
      if (stop.signal.aborted || found.status === 404) return;
      if (found instanceof Error || found.status === 'queued' || found.status === 'running')
        setTimeout(wait, 1000);
      else {
        setResult(found);
        onEnd();
      }
    };
    void wait();
    return () => stop.abort();
  }, [api, id]);

  if (!result) return null;
  return (
    <div role="status">
      <p class={`notice ${result.status === 'succeeded' ? 'good' : 'bad'}`}>
        The request{' '}
        {result.status === 'succeeded' || result.status === 'failed' ? result.status : `was ${result.status}`}
        .
      </p>
      <Problems problems={result.problems} tone="bad" />
    </div>
  );
}
