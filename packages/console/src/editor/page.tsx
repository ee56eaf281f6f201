import type { DeploymentRef, DeploymentView, Result } from '@refit/messages';
import { datamodelOf, fitsXml, type Problem, printDeployments, readRequest } from '@refit/model';
import type { JSX } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { type Api, apiPathOf } from '../api.ts';
import { usePolled } from '../hooks.ts';
import { type DraftRequest, PlanPreview } from '../parts/plan-preview.tsx';
import { ErrorNotice, Problems } from '../parts/problems.tsx';
import { linkTo, type Route } from '../routes.ts';
import { CodeEditor } from './code-editor.tsx';
import { type OpenDocument, type Unsaved, useDocument } from './documents.ts';
import { useMarks, withLines } from './marks.ts';
import { Options, queryOf } from './options.tsx';
import { STARTER } from './starter.ts';

interface Props {
  readonly api: Api;
  readonly route: Extract<Route, { page: 'edit' }>;
  readonly unsaved: Unsaved;
  readonly isOperator: boolean;
}

export function EditorPage({ api, route, unsaved, isOperator }: Props): JSX.Element {
  const { deployment, example } = route;
  const polled = usePolled<DeploymentView>(api, deployment && apiPathOf(deployment), () => 2000);
  const view = polled.value;
  const configuration = useMemo(() => view && textOf(view), [view]);
  const document = useDocument(unsaved, linkTo(route), deployment ? configuration : example ? STARTER : '');
  const { text, stale } = document;

  const form = useRef<HTMLFormElement>(null);
  const typed = useMarks(text);
  const [draft, setDraft] = useState<DraftRequest>();
  const [planned, setPlanned] = useState<Result>();
  const [shown, setShown] = useState<Problem>();
  const show = (problem: Problem): void => setShown({ ...problem });
  // A plan is valid only for the text and the options that it was made from.
  const current = draft?.body === text && !stale ? draft : undefined;

  useEffect(() => {
    const submit = ({ key, ctrlKey, metaKey }: KeyboardEvent): void => {
      if (key === 'Enter' && (ctrlKey || metaKey)) form.current?.requestSubmit();
    };
    addEventListener('keydown', submit);
    return () => removeEventListener('keydown', submit);
  }, []);

  function plan(fields: FormData): void {
    if (stale) return;
    // The page may not have heard yet of a change by someone else. The planner has, and then rejects this.
    const if_revision = deployment && namesOnly(text, deployment) ? (view?.revision ?? 0) : undefined;
    setPlanned(undefined);
    setDraft({
      title: 'Plan',
      path: 'v1/requests',
      body: text,
      query: { ...queryOf(fields), if_revision },
      onResult(result) {
        const located = withLines(text, result);
        setPlanned(located);
        polled.reload();
        return located;
      },
    });
  }

  return (
    <>
      <div class="heading">
        <h1 class="cut">{deployment ? `Edit ${deployment.name}` : 'New request'}</h1>
        <div class="actions">
          {!deployment && text === '' && (
            <a class="button" href={linkTo({ page: 'edit', example: true })}>
              Start from an example
            </a>
          )}
          {text !== document.base && !stale && (
            <button type="button" onClick={document.discard}>
              Discard my edits
            </button>
          )}
        </div>
      </div>
      <ErrorNotice message={polled.error?.status === 0 ? undefined : polled.error?.message} />
      {stale && <StaleNotice document={document} />}
      <div class="columns wide-left">
        <div class="card editor">
          {deployment && !view && !polled.error && text === '' ? (
            <p class="empty">Loading…</p>
          ) : (
            <CodeEditor
              text={text}
              marks={(current && planned) ?? typed}
              shown={shown}
              onChange={document.setText}
            />
          )}
          <form
            ref={form}
            onInput={() => setDraft(undefined)}
            onSubmit={(event) => {
              event.preventDefault();
              plan(new FormData(event.currentTarget));
            }}
          >
            <Options whole={deployment !== undefined} />
            <div class="actions">
              <button type="submit" class="primary" disabled={stale}>
                Show the plan
              </button>
              <span class="quiet">Ctrl+Enter. It changes nothing.</span>
            </div>
          </form>
        </div>
        {current ? (
          <PlanPreview
            api={api}
            draft={current}
            isOperator={isOperator}
            onAccepted={document.applied}
            onShow={show}
          />
        ) : (
          <section class="card" aria-label="Checks">
            <Problems problems={typed.problems} tone="bad" onShow={show} />
            <Problems problems={typed.warnings} tone="busy" onShow={show} />
            {typed.problems.length === 0 && (
              <p class="empty">The plan will be shown here, before anything changes.</p>
            )}
          </section>
        )}
      </div>
    </>
  );
}

/** XML cannot hold the control characters that day-0 text may have, and applying it would then change that text. */
function textOf(view: DeploymentView): string {
  if (fitsXml(view.config)) return `${printDeployments([view])}\n`;
  return `${JSON.stringify({ esc_datamodel: datamodelOf([view]) }, undefined, 2)}\n`;
}

function StaleNotice({ document }: { document: OpenDocument }): JSX.Element {
  return (
    <div class="notice busy heading" role="alert">
      <p>The deployment has changed since you began to edit. Applying this text would undo that change.</p>
      <div class="actions">
        <button type="button" class="primary" onClick={document.merge}>
          Merge the change into my text
        </button>
        <button type="button" onClick={document.discard}>
          Discard my edits
        </button>
      </div>
    </div>
  );
}

/** The user may have renamed the deployment in the text, to make a copy of it. */
function namesOnly(text: string, { tenant, name }: DeploymentRef): boolean {
  const reading = readRequest(text);
  const edits = reading.ok && reading.command.kind === 'edit' ? reading.command.edits : [];
  return edits.length === 1 && edits[0]?.tenant === tenant && edits[0].name === name;
}
