import type { DeploymentRef, DeploymentStatus } from '@refit/messages';
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type Api, apiPathOf } from '../api.ts';
import { revertDraft, serviceDrafts } from '../drafts.ts';
import { type Polled, useEvents, usePolled } from '../hooks.ts';
import { EventList } from '../parts/events.tsx';
import { History } from '../parts/history.tsx';
import { ActionMenu } from '../parts/menu.tsx';
import { type DraftRequest, PlanPreview } from '../parts/plan-preview.tsx';
import { Outcome, Progress } from '../parts/progress.tsx';
import { RequestList } from '../parts/requests.tsx';
import { HealthBadge } from '../parts/state.tsx';
import { Topology } from '../parts/topology.tsx';
import { LastFailure, Trouble } from '../parts/trouble.tsx';
import { linkTo } from '../routes.ts';

interface Props {
  readonly api: Api;
  readonly deployment: DeploymentRef;
  readonly request?: string;
  readonly isOperator: boolean;
  onStateChange(): void;
}

export function DeploymentPage({ api, deployment, request, isOperator, onStateChange }: Props): JSX.Element {
  const polled = usePolled<DeploymentStatus>(api, apiPathOf(deployment), (value) =>
    value && !value.running ? 3000 : 500,
  );
  const view = polled.value;
  const [draft, setDraft] = useState<DraftRequest>();
  // By the time that one request is accepted, the user may be reading the plan of the next.
  const close = (): void => setDraft((open) => (open === draft ? undefined : open));
  useEffect(polled.reload, [request]);
  useEffect(onStateChange, [view?.health, view?.running, view?.vms_alive]);

  return (
    <>
      <div class="heading">
        <h1 class="cut" title={deployment.name}>
          <span class="quiet">{deployment.tenant} / </span>
          {deployment.name}
        </h1>
        {view && (
          <>
            <HealthBadge health={view.health} />
            <span class="quiet" title={view.state}>
              {view.vms_alive} of {view.vms_wanted} VMs alive · revision {view.revision}
            </span>
            <div class="actions">
              <ActionMenu
                drafts={serviceDrafts(view, isOperator)}
                onChoose={(chosen) => setDraft({ ...chosen })}
              />
              <a class="button primary" href={linkTo({ page: 'edit', deployment })}>
                Edit
              </a>
            </div>
          </>
        )}
      </div>
      {request !== undefined && <Outcome key={request} api={api} id={request} onEnd={polled.reload} />}
      {view && view.last_failure?.requestId !== request && <LastFailure view={view} />}
      {view && <Trouble view={view} preview={setDraft} />}
      {draft && (
        <PlanPreview
          key={draft.path + draft.title}
          api={api}
          draft={draft}
          isOperator={isOperator}
          onClose={close}
          onAccepted={close}
        />
      )}
      {view ? (
        <Details api={api} view={view} reload={polled.reload} isOperator={isOperator} preview={setDraft} />
      ) : (
        <>
          <Placeholder {...polled} />
          {polled.error?.status === 404 && <RequestList api={api} deployment={deployment} />}
        </>
      )}
    </>
  );
}

function Placeholder({ error }: Polled<DeploymentStatus>): JSX.Element {
  if (!error) return <p class="empty">Loading…</p>;
  return (
    <p class="card empty">{error.status === 404 ? 'Nothing is deployed under this name.' : error.message}</p>
  );
}

interface DetailsProps {
  readonly api: Api;
  readonly view: DeploymentStatus;
  readonly isOperator: boolean;
  reload(): void;
  preview(draft: DraftRequest): void;
}

function Details({ api, view, reload, isOperator, preview }: DetailsProps): JSX.Element {
  const events = useEvents(api, view, view.seq);
  useEffect(reload, [events]);
  const revert = (revision: number): void => preview(revertDraft(view, revision));
  return (
    <>
      <Progress api={api} view={view} isOperator={isOperator} />
      <Topology view={view} onAction={isOperator ? preview : undefined} />
      <div class="columns wide-left">
        <EventList events={events} />
        <div class="stack">
          <RequestList api={api} deployment={view} version={view.running} />
          <History api={api} view={view} onRevert={isOperator ? revert : undefined} />
        </div>
      </div>
    </>
  );
}
