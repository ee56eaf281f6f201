import type { DeploymentRef } from '@refit/messages';
import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { type Api, apiPathOf } from '../api.ts';
import { type DraftRequest, PlanPreview } from '../parts/plan-preview.tsx';
import { ErrorNotice } from '../parts/problems.tsx';

interface Props {
  readonly api: Api;
  /** The deployment whose configuration the text starts from. */
  readonly deployment?: DeploymentRef;
  readonly isOperator: boolean;
}

export function Editor({ api, deployment, isOperator }: Props): JSX.Element {
  const form = useRef<HTMLFormElement>(null);
  const [text, setText] = useState('');
  const [error, setError] = useState<string>();
  const [draft, setDraft] = useState<DraftRequest>();

  useEffect(() => {
    if (deployment) api.xml(apiPathOf(deployment)).then(setText, (thrown: Error) => setError(thrown.message));
  }, [api]);

  function plan(fields: FormData): void {
    const query = {
      rollout: String(fields.get('rollout')) || undefined,
      settle: String(fields.get('settle')) || undefined,
      on_failure: fields.has('rollback') ? 'rollback' : undefined,
      default_operation: fields.has('replace') ? 'replace' : undefined,
    };
    setDraft({ title: 'Plan', path: 'v1/requests', body: text, query });
  }

  return (
    <>
      <h1>{deployment ? `Edit ${deployment.name}` : 'New request'}</h1>
      <ErrorNotice message={error} />
      <div class="columns">
        <form
          ref={form}
          class="card editor"
          // The plan on show is valid only for the text and options that it was made from.
          onInput={() => setDraft(undefined)}
          onSubmit={(event) => {
            event.preventDefault();
            plan(new FormData(event.currentTarget));
          }}
        >
          <textarea
            aria-label="Request"
            placeholder="An esc_datamodel edit, as XML or JSON"
            spellcheck={false}
            required
            value={text}
            onInput={(event) => setText(event.currentTarget.value)}
            onKeyDown={(event) =>
              event.key === 'Enter' && (event.ctrlKey || event.metaKey) && form.current?.requestSubmit()
            }
          />
          <label class="option">
            <input type="checkbox" name="replace" defaultChecked={deployment !== undefined} />
            This is the whole deployment: delete what it leaves out
          </label>
          <label class="option">
            <input type="checkbox" name="rollback" />
            Roll back if a step fails
          </label>
          <label class="option">
            Replace out-of-date VMs, <input type="number" name="rollout" min={1} placeholder="none" /> of each
            group at a time
          </label>
          <label class="option">
            Each batch must stay alive for <input type="number" name="settle" min={0} placeholder="0" />{' '}
            seconds
          </label>
          <div class="actions">
            <button type="submit" class="primary">
              Show the plan
            </button>
            <span class="quiet">Ctrl+Enter. It changes nothing.</span>
          </div>
        </form>
        {draft ? (
          <PlanPreview api={api} draft={draft} isOperator={isOperator} />
        ) : (
          <p class="card empty">The plan will be shown here, before anything changes.</p>
        )}
      </div>
    </>
  );
}
