import type { DeploymentStatus, RepeatingStep, Result } from '@refit/messages';
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type Api, type ApiError, requestPathOf } from '../api.ts';
import { useAction } from '../hooks.ts';
import { ErrorNotice, Problems } from './problems.tsx';
import { ShortNames } from './short-names.tsx';
import { endingOf, kindLabel } from './state.tsx';
import { Steps } from './steps.tsx';
import { Since } from './time.tsx';
import { Triggers } from './triggers.tsx';

const PHASES = {
  checking: 'checking with the VIM',
  working: 'in progress',
  undoing: 'rolling back',
} as const;
const MAX_REPEATING = 3;

interface Props {
  readonly api: Api;
  readonly view: DeploymentStatus;
  readonly isOperator: boolean;
}

/** The plan that is running, whoever asked for it. */
export function Progress({ api, view, isOperator }: Props): JSX.Element | null {
  const { busy, error, run } = useAction();
  if (!view.plan) return null;
  const { requestId, phase, steps } = view.plan;
  const { queued } = view;
  const done = steps.filter(({ status }) => status !== 'waiting' && status !== 'running').length;
  const cancel = async (): Promise<void> => {
    const { status, problems } = await api.post<Result>(`${requestPathOf(requestId)}/cancel`, '');
    if (status === 'rejected') throw new Error(problems[0]?.message);
  };
  return (
    <section class="card" aria-label="Progress">
      <div class="heading">
        <h2>
          {kindLabel(view.running_kind)}: {PHASES[phase]}
        </h2>
        <progress value={done} max={steps.length || 1} />
        <span class="quiet">
          {done} of {steps.length} steps{queued.length > 0 && `, ${queued.length} more waiting`}
        </span>
        <div class="actions">
          {isOperator && phase !== 'undoing' && (
            <button type="button" aria-busy={busy} onClick={() => run(cancel)}>
              Cancel
            </button>
          )}
        </div>
      </div>
      <ErrorNotice message={error} />
      <Triggers triggers={view.triggers} />
      <Repeating steps={view.repeating} />
      <Steps steps={steps} />
    </section>
  );
}

export function Repeating({ steps = [] }: { steps?: readonly RepeatingStep[] }): JSX.Element {
  return (
    <>
      {steps.slice(0, MAX_REPEATING).map(({ summary, tries, last_error, since }) => (
        <p key={summary} class="notice busy">
          <strong>
            <ShortNames text={summary} />
          </strong>{' '}
          has failed {tries === 1 ? 'once' : `${tries} times`} <Since at={since} />, and is being tried again.
          <code>
            <ShortNames text={last_error} />
          </code>
        </p>
      ))}
      {steps.length > MAX_REPEATING && <p class="quiet">More steps than these are being tried again.</p>}
    </>
  );
}

/** How the request that the user applied has ended. */
export function Outcome({ api, id, onEnd }: { api: Api; id: string; onEnd(): void }): JSX.Element | null {
  const [result, setResult] = useState<Result>();
  useEffect(() => {
    const stop = new AbortController();
    const wait = async (): Promise<void> => {
      const found = await api
        .get<Result>(requestPathOf(id), { wait: true }, stop.signal)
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
        The request {endingOf(result)}.
      </p>
      <Problems problems={result.problems} tone="bad" />
    </div>
  );
}
