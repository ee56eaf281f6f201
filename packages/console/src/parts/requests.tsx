import type { DeploymentRef, RequestSummary, Result } from '@refit/messages';
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type Api, requestPathOf } from '../api.ts';
import { usePolled } from '../hooks.ts';
import { linkTo } from '../routes.ts';
import { Diff } from './diff.tsx';
import { useFilter } from './filters.tsx';
import { ErrorNotice, Problems } from './problems.tsx';
import { Repeating } from './progress.tsx';
import { ShortNames } from './short-names.tsx';
import { kindLabel, StatusBadge } from './state.tsx';
import { Steps } from './steps.tsx';
import { Time } from './time.tsx';
import { Triggers } from './triggers.tsx';

const LIMIT = 100;

interface Props {
  readonly api: Api;
  /** Without it, the requests of every deployment are listed. */
  readonly deployment?: DeploymentRef;
  /** The list is fetched again when this changes. */
  readonly version?: string;
}

export function RequestList({ api, deployment, version }: Props): JSX.Element {
  const query = { tenant: deployment?.tenant, deployment: deployment?.name, limit: LIMIT };
  const { value, reload } = usePolled<{ requests: RequestSummary[] }>(api, 'v1/requests', () => 3000, query);
  useEffect(reload, [version]);
  const [open, setOpen] = useState<string>();
  const filter = useFilter<RequestSummary>({
    things: 'requests',
    hint: 'User, kind, reason or id',
    texts: ({ id, user, kind, reason, deployments }) => [
      id,
      user,
      kindLabel(kind),
      reason,
      ...deployments.map(nameOf),
    ],
    choices: {
      Unsuccessful: ({ status }) => ['failed', 'rejected', 'cancelled'].includes(status),
      'Rolled back': ({ rolled_back }) => rolled_back === true,
      Automatic: ({ automatic }) => automatic,
    },
  });
  const listed = value?.requests.filter(filter.keeps);
  return (
    <section class="card" aria-label="Requests">
      <div class="heading">
        <h2>{deployment ? 'Requests' : `The latest ${LIMIT}`}</h2>
        {filter.controls}
      </div>
      {listed?.length === 0 && (
        <p class="quiet">{filter.active ? 'No request matches.' : 'There is no recent request.'}</p>
      )}
      <ol class={deployment ? 'history scrolls' : 'history'}>
        {listed?.map((request) => (
          <li key={request.id}>
            <div class="heading">
              <span class="quiet">
                <Time at={request.time} />
              </span>
              <button
                type="button"
                class="link expands"
                aria-label={`${kindLabel(request.kind)}: details`}
                aria-expanded={open === request.id}
                onClick={() => setOpen(open === request.id ? undefined : request.id)}
              >
                {kindLabel(request.kind)}
              </button>
              {!deployment && <Deployments deployments={request.deployments} />}
              <span class="quiet">{request.automatic ? 'automatic' : request.user}</span>
              <div class="actions">
                <StatusBadge {...request} />
              </div>
            </div>
            <Triggers triggers={request.triggers} />
            {open === request.id ? (
              <RequestDetails api={api} id={request.id} />
            ) : (
              request.reason && (
                <p class="quiet">
                  <ShortNames text={request.reason} />
                </p>
              )
            )}
          </li>
        ))}
      </ol>
    </section>
  );
}

const nameOf = ({ tenant, name }: DeploymentRef): string => `${tenant}/${name}`;

function Deployments({
  deployments: [first, ...more],
}: {
  deployments: readonly DeploymentRef[];
}): JSX.Element | null {
  if (!first) return null;
  return (
    <a class="cut" href={linkTo({ page: 'deployment', deployment: first })}>
      {nameOf(first)}
      {more.length > 0 && ` and ${more.length} more`}
    </a>
  );
}

function useResult(api: Api, id: string): { value?: Result; error?: Error } {
  return usePolled<Result>(api, requestPathOf(id), (result) =>
    result?.status === 'queued' || result?.status === 'running' ? 1000 : 60_000,
  );
}

function RequestDetails({ api, id }: { api: Api; id: string }): JSX.Element {
  const { value, error } = useResult(api, id);
  if (!value) return <ErrorNotice message={error?.message} />;
  return (
    <div class="details">
      <Problems problems={value.problems} tone="bad" />
      <Problems problems={value.warnings} tone="busy" />
      <Repeating steps={value.repeating} />
      {value.changes.length > 0 && <Diff changes={value.changes} several={value.deployments.length > 1} />}
      {value.steps.length > 0 && <Steps steps={value.steps} />}
      <code class="quiet">{id}</code>
    </div>
  );
}

/** Why a request failed, for as long as its Result is kept. */
export function Reasons({ api, id }: { api: Api; id: string }): JSX.Element {
  return <Problems problems={useResult(api, id).value?.problems ?? []} tone="bad" />;
}
