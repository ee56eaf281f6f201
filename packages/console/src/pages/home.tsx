import type { DeploymentSummary } from '@refit/messages';
import type { JSX } from 'preact';
import { useFilter } from '../parts/filters.tsx';
import { HealthBadge, isUnhealthy, stateLabel, worstFirst } from '../parts/state.tsx';
import { Since } from '../parts/time.tsx';
import { linkTo } from '../routes.ts';

const MAX_LISTED = 200;

export function Home({ deployments }: { deployments?: readonly DeploymentSummary[] }): JSX.Element {
  if (!deployments) return <p class="empty">Loading…</p>;
  if (deployments.length > 0) return <DeploymentTable deployments={deployments} />;
  return (
    <div class="empty">
      <h1>Nothing is deployed</h1>
      <p>Describe a deployment, read its plan, and apply it.</p>
      <div class="actions">
        <a class="button primary" href={linkTo({ page: 'edit', example: true })}>
          Start from an example
        </a>
        <a class="button" href={linkTo({ page: 'edit' })}>
          Paste your own
        </a>
      </div>
    </div>
  );
}

function DeploymentTable({ deployments }: { deployments: readonly DeploymentSummary[] }): JSX.Element {
  const filter = useFilter<DeploymentSummary>({
    things: 'deployments',
    hint: 'Name or tenant',
    texts: ({ tenant, name }) => [`${tenant}/${name}`],
    choices: {
      'Needs attention': isUnhealthy,
      Changing: ({ running }) => running !== undefined,
      Stopped: ({ health }) => health === 'stopped',
      Healthy: ({ health }) => health === 'healthy',
    },
  });
  const matching = worstFirst(deployments.filter(filter.keeps));
  return (
    <>
      <div class="heading">
        <h1>Deployments</h1>
        {filter.controls}
      </div>
      <table class="card deployments">
        <thead>
          <tr>
            <th>Name</th>
            <th class="wide-only">Tenant</th>
            <th class="health">Health</th>
            <th class="count">VMs alive</th>
            <th class="wide-only count">State</th>
            <th class="wide-only count">Revision</th>
          </tr>
        </thead>
        <tbody>
          {matching.slice(0, MAX_LISTED).map((deployment) => (
            <tr key={deployment.id}>
              <td class="cut" title={deployment.name}>
                <a href={linkTo({ page: 'deployment', deployment })}>{deployment.name}</a>
              </td>
              <td class="cut wide-only">{deployment.tenant}</td>
              <td>
                <HealthBadge health={deployment.health} /> <Since at={deployment.unhealthy_since} />
              </td>
              <td>
                {deployment.vms_alive} of {deployment.vms_wanted}
              </td>
              <td class="wide-only">{stateLabel(deployment.state)}</td>
              <td class="wide-only">{deployment.revision}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {matching.length === 0 && <p class="quiet">No deployment matches.</p>}
      {matching.length > MAX_LISTED && (
        <p class="quiet">Search to see the other {matching.length - MAX_LISTED}.</p>
      )}
    </>
  );
}
