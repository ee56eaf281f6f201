import type { DeploymentRef, DeploymentSummary } from '@refit/messages';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { linkTo } from '../routes.ts';
import { stateLabel, toneOf } from './state.tsx';

const MAX_LISTED = 100;
const FILTER_THRESHOLD = 8;

export function Sidebar({
  deployments = [],
  current,
}: {
  deployments?: readonly DeploymentSummary[];
  current?: DeploymentRef;
}): JSX.Element {
  const [filter, setFilter] = useState('');
  const matching = deployments.filter(({ tenant, name }) =>
    `${tenant}/${name}`.toLowerCase().includes(filter.toLowerCase()),
  );
  return (
    <nav class="sidebar" aria-label="Deployments">
      <a class="button" href={linkTo({ page: 'edit' })}>
        New request
      </a>
      {(deployments.length > FILTER_THRESHOLD || filter) && (
        <input
          type="search"
          aria-label="Filter the deployments"
          placeholder="Filter"
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      <ul>
        {matching.slice(0, MAX_LISTED).map((deployment) => {
          const { id, tenant, name, state, running } = deployment;
          return (
            <li key={id}>
              <a
                href={linkTo({ page: 'deployment', deployment })}
                aria-current={tenant === current?.tenant && name === current.name ? 'page' : undefined}
              >
                <span class={`dot ${running ? 'busy' : toneOf(state)}`} />
                <span class="name">{name}</span>
                <span class="quiet">
                  {tenant} · {running ? 'working' : stateLabel(state)}
                </span>
              </a>
            </li>
          );
        })}
      </ul>
      {matching.length > MAX_LISTED && <p class="quiet">and {matching.length - MAX_LISTED} more</p>}
    </nav>
  );
}
