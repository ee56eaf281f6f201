import type { DeploymentRef, DeploymentView } from '@refit/messages';
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type Api, routeOf } from '../api.ts';
import { type Loaded, useEvents, useLoaded } from '../hooks.ts';
import { EventList } from '../parts/events.tsx';
import { History } from '../parts/history.tsx';
import { Outcome, Progress } from '../parts/progress.tsx';
import { type Ask, Proposal } from '../parts/proposal.tsx';
import { StateBadge } from '../parts/state.tsx';
import { Topology } from '../parts/topology.tsx';
import { linkTo } from '../places.ts';

interface Props {
  readonly api: Api;
  readonly deployment: DeploymentRef;
  readonly request?: string;
  readonly operates: boolean;
  onNews(): void;
}

export function DeploymentPage({ api, deployment, request, operates, onNews }: Props): JSX.Element {
  const loaded = useLoaded<DeploymentView>(api, routeOf(deployment), (value) =>
    value && !value.running ? 3000 : 500,
  );
  const view = loaded.value;
  const [ask, setAsk] = useState<Ask>();
  useEffect(() => {
    setAsk(undefined);
    loaded.reload();
  }, [request]);
  useEffect(onNews, [view?.state, view?.running]);

  return (
    <>
      <div class="heading">
        <h1>
          <span class="quiet">{deployment.tenant} / </span>
          {deployment.name}
        </h1>
        {view && <StateBadge state={view.state} />}
        {view && <span class="quiet">revision {view.revision}</span>}
        {view && <Actions view={view} operates={operates} propose={setAsk} />}
      </div>
      {request !== undefined && <Outcome key={request} api={api} id={request} onEnd={loaded.reload} />}
      {ask && <Proposal api={api} ask={ask} operates={operates} onClose={() => setAsk(undefined)} />}
      {view ? (
        <Details api={api} view={view} reload={loaded.reload} operates={operates} propose={setAsk} />
      ) : (
        <Absent {...loaded} />
      )}
    </>
  );
}

function Absent({ error }: Loaded<DeploymentView>): JSX.Element {
  if (!error) return <p class="empty">Loading…</p>;
  return (
    <p class="card empty">{error.status === 404 ? 'Nothing is deployed under this name.' : error.message}</p>
  );
}

interface Part {
  readonly view: DeploymentView;
  readonly operates: boolean;
  propose(ask: Ask): void;
}

function Actions({ view, operates, propose }: Part): JSX.Element {
  const route = routeOf(view);
  const ailing =
    view.state === 'SERVICE_ERROR_STATE' ||
    (!view.running && view.vms.some(({ state }) => state === 'VM_INERT_STATE'));
  const asks: Ask[] = [
    ...(operates && ailing
      ? [{ title: 'Recover', path: `${route}/actions`, body: { action: 'RECOVER' } }]
      : []),
    ...(operates && view.retryable
      ? [{ title: 'Retry', path: `v1/requests/${encodeURIComponent(view.retryable)}/retry`, body: '' }]
      : []),
    { title: 'Check for drift', path: `${route}/drift`, body: { repair: true } },
  ];
  return (
    <div class="actions">
      {asks.map((ask) => (
        <button key={ask.title} type="button" onClick={() => propose({ ...ask })}>
          {ask.title}
        </button>
      ))}
      <a class="button primary" href={linkTo({ page: 'edit', deployment: view })}>
        Edit
      </a>
    </div>
  );
}

function Details({ api, view, reload, operates, propose }: Part & { api: Api; reload(): void }): JSX.Element {
  const events = useEvents(api, view, view.seq);
  useEffect(reload, [events]);
  const route = routeOf(view);
  const recover = (vm: string): void =>
    propose({
      title: 'Recover the VM',
      path: `${route}/vms/${encodeURIComponent(vm)}/actions`,
      body: { action: 'RECOVER' },
    });
  const revert = (revision: number): void =>
    propose({ title: `Revert to revision ${revision}`, path: `${route}/revert`, body: { revision } });
  return (
    <>
      <Topology view={view} onRecover={operates ? recover : undefined} />
      {view.plan && <Progress api={api} plan={view.plan} queued={view.queued} operates={operates} />}
      <div class="columns wide-left">
        <EventList events={events} />
        <History api={api} view={view} onRevert={operates ? revert : undefined} />
      </div>
    </>
  );
}
