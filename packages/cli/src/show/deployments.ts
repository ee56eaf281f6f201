import type { DeploymentSummary, Health, RequestSummary, Revision } from '@refit/messages';
import { escapeControls, type Style, styled, table } from './text.ts';

export const HEALTH_STYLES: Readonly<Record<Health, Style>> = {
  healthy: 'green',
  changing: 'cyan',
  stopped: 'yellow',
  degraded: 'yellow',
  error: 'red',
};

export function showDeployments(deployments: readonly DeploymentSummary[]): string[] {
  if (deployments.length === 0) return ['Nothing is deployed. "refit apply FILE" deploys something.'];
  return table(
    ['DEPLOYMENT', 'STATE', 'REVISION', 'ALIVE', 'HEALTH', 'RUNNING'],
    deployments.map(({ tenant, name, state, revision, health, vms_alive, vms_wanted, running = '' }) => [
      escapeControls(`${tenant}/${name}`),
      styled(HEALTH_STYLES[health], state),
      String(revision),
      `${vms_alive}/${vms_wanted}`,
      styled(HEALTH_STYLES[health], String(health)),
      escapeControls(running),
    ]),
  );
}

/** A request that was rolled back left no revision, but it may have replaced VMs, so it has a line too. */
export function showHistory(revisions: readonly Revision[], requests: readonly RequestSummary[]): string[] {
  const made = revisions.map(({ revision, time, user, status, changes, requestId, finished_by }) => [
    String(revision),
    time,
    escapeControls(user),
    finished_by
      ? styled('green', 'succeeded on retry')
      : styled(status === 'succeeded' ? 'green' : 'red', status),
    String(changes.length),
    escapeControls(requestId),
  ]);
  const undone = requests
    .filter(({ rolled_back, automatic }) => rolled_back && !automatic)
    .map(({ time, user = '', id }) => [
      '-',
      time,
      escapeControls(user),
      styled('red', 'rolled back'),
      '-',
      escapeControls(id),
    ]);
  return table(
    ['REVISION', 'TIME', 'USER', 'STATUS', 'CHANGES', 'REQUEST'],
    [...made, ...undone].sort(([, a = ''], [, b = '']) => Date.parse(b) - Date.parse(a)),
  );
}
