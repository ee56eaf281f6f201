import type { DeploymentRef, DeploymentSummary } from '@refit/messages';
import type { JSX } from 'preact';
import { linkTo } from '../routes.ts';
import { useFilter } from './filters.tsx';
import { HEALTH_TONES, worstFirst } from './state.tsx';

const MAX_LISTED = 100;
const FILTER_THRESHOLD = 8;

export function Sidebar({
  deployments,
  current,
}: {
  deployments?: readonly DeploymentSummary[];
  current?: DeploymentRef;
}): JSX.Element {
  const filter = useFilter<DeploymentSummary>({
    things: 'sidebar',
    hint: 'Search',
    texts: ({ tenant, name }) => [`${tenant}/${name}`],
  });
  const matching = worstFirst(deployments?.filter(filter.keeps) ?? []);
  return (
    <nav class="sidebar" aria-label="Deployments">
      {(matching.length > FILTER_THRESHOLD || filter.active) && filter.controls}
      {deployments?.length === 0 && <p class="quiet">No deployments</p>}
      <ul>
        {matching.slice(0, MAX_LISTED).map((deployment) => {
          const { id, tenant, name, health, vms_alive, vms_wanted } = deployment;
          return (
            <li key={id}>
              <a
                href={linkTo({ page: 'deployment', deployment })}
                title={`${tenant}/${name}`}
                aria-current={tenant === current?.tenant && name === current.name ? 'page' : undefined}
              >
                <span class={`dot ${HEALTH_TONES[health]}`} />
                <span class="name cut">{name}</span>
                <span class="quiet">
                  {vms_alive}/{vms_wanted}
                </span>
                <span class="quiet below cut">
                  {health} · {tenant}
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
