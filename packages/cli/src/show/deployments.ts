import type { DeploymentSummary, DeploymentView, Revision, ServiceState, VmState } from '@refit/messages';
import { count, escapeControls, styled, table } from './text.ts';

export function showState(state: ServiceState | VmState): string {
  if (state.includes('ERROR')) return styled('red', state);
  return styled(state === 'VM_ALIVE_STATE' || state === 'SERVICE_ACTIVE_STATE' ? 'green' : 'yellow', state);
}

export function showDeployments(deployments: readonly DeploymentSummary[]): string[] {
  if (deployments.length === 0) return ['Nothing is deployed. "refit apply FILE" deploys something.'];
  return table(
    ['DEPLOYMENT', 'STATE', 'REVISION', 'RUNNING'],
    deployments.map(({ tenant, name, state, revision, running = '' }) => [
      escapeControls(`${tenant}/${name}`),
      showState(state),
      String(revision),
      escapeControls(running),
    ]),
  );
}

export function showDeployment({
  tenant,
  name,
  state,
  revision,
  vms,
  plan,
  queued,
  retryable,
}: DeploymentView): string[] {
  const done = plan?.steps.filter(({ status }) => status === 'done').length;
  return [
    `${styled('bold', `${tenant}/${name}`)}  ${showState(state)}  revision ${revision}`,
    ...(plan
      ? [
          escapeControls(
            `Request ${plan.requestId} is ${plan.phase}: ${done} of ${count(plan.steps.length, 'step')} done.`,
          ),
        ]
      : []),
    ...(queued.length > 0 ? [escapeControls(`Waiting: ${queued.join(', ')}`)] : []),
    ...(retryable
      ? [escapeControls(`Request ${retryable} did not finish. "refit retry" with that id takes it up again.`)]
      : []),
    ...table(
      [
        'VM',
        'GROUP',
        'STATE',
        'IMAGE',
        'INTERFACES',
        vms.some((vm) => vm.out_of_date.length > 0) ? 'OUT OF DATE' : '',
      ],
      vms.map((vm) => [
        escapeControls(vm.name),
        escapeControls(vm.vm_group),
        showState(vm.state),
        escapeControls(vm.image),
        escapeControls(
          vm.interfaces
            .map(({ network, ip_address }) => (ip_address ? `${network}=${ip_address}` : network))
            .join(' '),
        ),
        styled('yellow', vm.out_of_date.join(', ')),
      ]),
    ),
    ...vms.flatMap(({ name, notes = [] }) => notes.map((note) => styled('yellow', `${name}: ${note}`))),
  ];
}

export function showHistory(revisions: readonly Revision[]): string[] {
  return table(
    ['REVISION', 'TIME', 'USER', 'STATUS', 'CHANGES', 'REQUEST'],
    revisions.map(({ revision, time, user, status, changes, requestId }) => [
      String(revision),
      time,
      escapeControls(user),
      styled(status === 'succeeded' ? 'green' : 'red', status),
      String(changes.length),
      escapeControls(requestId),
    ]),
  );
}
