import type { DeploymentSummary } from '@refit/messages';
import type { JSX } from 'preact';
import { StateBadge } from '../parts/state.tsx';
import { linkTo } from '../routes.ts';

export function Home({ deployments }: { deployments?: readonly DeploymentSummary[] }): JSX.Element {
  if (!deployments) return <p class="empty">Loading…</p>;
  if (deployments.length === 0) {
    return (
      <div class="empty">
        <h1>Nothing is deployed</h1>
        <p>Paste an esc_datamodel document, read its plan, and apply it.</p>
        <a class="button primary" href={linkTo({ page: 'edit' })}>
          Write a request
        </a>
      </div>
    );
  }
  return (
    <>
      <h1>Deployments</h1>
      <table class="card">
        <thead>
          <tr>
            <th>Name</th>
            <th>Tenant</th>
            <th>State</th>
            <th>Revision</th>
          </tr>
        </thead>
        <tbody>
          {deployments.map((deployment) => (
            <tr key={deployment.id}>
              <td>
                <a href={linkTo({ page: 'deployment', deployment })}>{deployment.name}</a>
              </td>
              <td>{deployment.tenant}</td>
              <td>
                <StateBadge state={deployment.state} />{' '}
                {deployment.running && <span class="badge busy">working</span>}
              </td>
              <td>{deployment.revision}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </>
  );
}
