import type { DeploymentRef, DeploymentView } from '@refit/messages';
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type Api, apiPathOf } from '../api.ts';
import { type Polled, useEvents, usePolled } from '../hooks.ts';
import { EventList } from '../parts/events.tsx';
import { History } from '../parts/history.tsx';
import { type DraftRequest, PlanPreview } from '../parts/plan-preview.tsx';
import { Outcome, Progress } from '../parts/progress.tsx';
import { StateBadge } from '../parts/state.tsx';
import { Topology } from '../parts/topology.tsx';
import { linkTo } from '../routes.ts';

interface Props {
  readonly api: Api;
  readonly deployment: DeploymentRef;
  readonly request?: string;
  readonly isOperator: boolean;
  onStateChange(): void;
}

export function DeploymentPage({ api, deployment, request, isOperator, onStateChange }: Props): JSX.Element {
  const polled = usePolled<DeploymentView>(api, apiPathOf(deployment), (value) =>
    value && !value.running ? 3000 : 500,
  );
  const view = polled.value;
  const [draft, setDraft] = useState<DraftRequest>();
  useEffect(() => {
    setDraft(undefined);
    polled.reload();
  }, [request]);
  useEffect(onStateChange, [view?.state, view?.running]);

  return (
    <>
      <div class="heading">
        <h1>
          <span class="quiet">{deployment.tenant} / </span>
          {deployment.name}
        </h1>
        {view && <StateBadge state={view.state} />}
        {view && <span class="quiet">revision {view.revision}</span>}
        {view && <Actions view={view} isOperator={isOperator} preview={setDraft} />}
      </div>
      {request !== undefined && <Outcome key={request} api={api} id={request} onEnd={polled.reload} />}
      {draft && (
        <PlanPreview api={api} draft={draft} isOperator={isOperator} onClose={() => setDraft(undefined)} />
      )}
      {view ? (
        <Details api={api} view={view} reload={polled.reload} isOperator={isOperator} preview={setDraft} />
      ) : (
        <Placeholder {...polled} />
      )}
    </>
  );
}

function Placeholder({ error }: Polled<DeploymentView>): JSX.Element {
  if (!error) return <p class="empty">Loading…</p>;
  return (
    <p class="card empty">{error.status === 404 ? 'Nothing is deployed under this name.' : error.message}</p>
  );
}

interface SectionProps {
  readonly view: DeploymentView;
  readonly isOperator: boolean;
  preview(draft: DraftRequest): void;
}

function Actions({ view, isOperator, preview }: SectionProps): JSX.Element {
  const apiPath = apiPathOf(view);
  const needsRecovery =
    view.state === 'SERVICE_ERROR_STATE' ||
    (!view.running && view.vms.some(({ state }) => state === 'VM_INERT_STATE'));
  const drafts: DraftRequest[] = [
    ...(isOperator && needsRecovery
      ? [{ title: 'Recover', path: `${apiPath}/actions`, body: { action: 'RECOVER' } }]
      : []),
    ...(isOperator && view.retryable
      ? [{ title: 'Retry', path: `v1/requests/${encodeURIComponent(view.retryable)}/retry`, body: '' }]
      : []),
    { title: 'Check for drift', path: `${apiPath}/drift`, body: { repair: true } },
  ];
  return (
    <div class="actions">
      {drafts.map((draft) => (
        <button key={draft.title} type="button" onClick={() => preview({ ...draft })}>
          {draft.title}
        </button>
      ))}
      <a class="button primary" href={linkTo({ page: 'edit', deployment: view })}>
        Edit
      </a>
    </div>
  );
}

function Details({
  api,
  view,
  reload,
  isOperator,
  preview,
}: SectionProps & { api: Api; reload(): void }): JSX.Element {
  const events = useEvents(api, view, view.seq);
  useEffect(reload, [events]);
  const apiPath = apiPathOf(view);
  const recover = (vm: string): void =>
    preview({
      title: 'Recover the VM',
      path: `${apiPath}/vms/${encodeURIComponent(vm)}/actions`,
      body: { action: 'RECOVER' },
    });
  const revert = (revision: number): void =>
    preview({ title: `Revert to revision ${revision}`, path: `${apiPath}/revert`, body: { revision } });
  return (
    <>
      <Topology view={view} onRecover={isOperator ? recover : undefined} />
      {view.plan && <Progress api={api} plan={view.plan} queued={view.queued} isOperator={isOperator} />}
      <div class="columns wide-left">
        <EventList events={events} />
        <History api={api} view={view} onRevert={isOperator ? revert : undefined} />
      </div>
    </>
  );
}
