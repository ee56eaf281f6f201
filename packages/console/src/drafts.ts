import type { DeploymentStatus, DeploymentView, VmView, WayOut } from '@refit/messages';
import { type Action, removalEdit } from '@refit/model';
import { apiPathOf, requestPathOf, vmPathOf } from './api.ts';
import type { DraftRequest } from './parts/plan-preview.tsx';

// The requests that the console's buttons stand for. Each is shown as a plan before it is sent.

const isMuted = ({ state }: VmView): boolean => state === 'VM_MONITOR_DISABLED_STATE';
const isStopped = ({ state }: VmView): boolean => state === 'VM_SHUTOFF_STATE';

export function serviceDrafts(view: DeploymentStatus, isOperator: boolean): DraftRequest[] {
  const path = apiPathOf(view);
  const drift = { title: 'Check for drift', path: `${path}/drift`, body: { repair: true } };
  if (!isOperator) return [drift];
  const action = (title: string, name: Action): DraftRequest => ({
    title,
    path: `${path}/actions`,
    body: { action: name },
  });
  const tenant = { name: view.tenant, deployments: { deployment: removalEdit(view.name) } };
  const running = view.state !== 'SERVICE_STOPPED_STATE';
  return [
    view.vms.some(isStopped) && action('Start', 'START'),
    running && action('Stop', 'STOP'),
    running && { ...action('Reboot one VM at a time', 'REBOOT'), query: { rollout: 1 } },
    running && action('Reboot all VMs at once', 'REBOOT'),
    running && action('Recover', 'RECOVER'),
    running && view.vms.some(isMuted) && action('Turn monitoring on', 'ENABLE_MONITOR'),
    running && !view.vms.every(isMuted) && action('Turn monitoring off', 'DISABLE_MONITOR'),
    view.retryable !== undefined && {
      title: 'Retry the failed request',
      path: `${requestPathOf(view.retryable)}/retry`,
      body: '',
    },
    drift,
    { title: 'Undeploy', path: 'v1/requests', body: { esc_datamodel: { tenants: { tenant } } } },
  ].filter((draft) => draft !== false);
}

export function vmDrafts(view: DeploymentView, vm: VmView): DraftRequest[] {
  const path = `${vmPathOf(view, vm.name)}/actions`;
  const action = (title: string, name: Action): DraftRequest => ({ title, path, body: { action: name } });
  const forcible = (title: string, name: Action): DraftRequest => ({
    ...action(title, name),
    forcedBody: { action: name, force: true },
  });
  if (isStopped(vm)) return [action('Start this VM', 'START')];
  return [
    ...(vm.vm_id ? [forcible('Stop this VM', 'STOP'), forcible('Reboot this VM', 'REBOOT')] : []),
    action('Recover this VM', 'RECOVER'),
    isMuted(vm)
      ? action('Monitor this VM', 'ENABLE_MONITOR')
      : action('Stop monitoring this VM', 'DISABLE_MONITOR'),
  ];
}

export function wayOutDraft({ summary, body, options }: WayOut): DraftRequest {
  return { title: summary, path: 'v1/requests', body, query: options };
}

export function revertDraft(view: DeploymentView, revision: number): DraftRequest {
  return { title: `Revert to revision ${revision}`, path: `${apiPathOf(view)}/revert`, body: { revision } };
}
