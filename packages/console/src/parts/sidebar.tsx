import type { DeploymentRef, DeploymentSummary } from '@refit/messages';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { linkTo } from '../places.ts';
import { toneOf, wordsFor } from './state.tsx';

const LISTED = 100;
const WORTH_FILTERING = 8;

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
      {(deployments.length > WORTH_FILTERING || filter) && (
        <input
          type="search"
          aria-label="Filter the deployments"
          placeholder="Filter"
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      <ul>
        {matching.slice(0, LISTED).map((deployment) => {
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
                  {tenant} · {running ? 'working' : wordsFor(state)}
                </span>
              </a>
            </li>
          );
        })}
      </ul>
      {matching.length > LISTED && <p class="quiet">and {matching.length - LISTED} more</p>}
    </nav>
  );
}
