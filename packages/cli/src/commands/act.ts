import type { DeploymentRef } from '@refit/messages';
import { Argument, type Command } from 'commander';
import { connect } from '../client/gateway.ts';
import type { SendOptions } from '../client/send-request.ts';
import { resolveVm } from '../client/vm-names.ts';
import { deploymentArgument, gatewayCommand, withBatchOptions, withRunOptions } from './arguments.ts';
import { escNamesOf, sendTo } from './change.ts';

const ACTIONS = {
  stop: ['STOP', 'power off'],
  start: ['START', 'power on'],
  reboot: ['REBOOT', 'reboot'],
  recover: ['RECOVER', 'bring back what is dead, as the recovery policy says'],
} as const;
const VM = ['[vm]', "one VM's name, short name (such as edge_router_0) or id"] as const;

export function addActionCommands(program: Command): void {
  program.commandsGroup('Act on a deployment, or on one of its VMs:');
  for (const [name, [actionType, description]] of Object.entries(ACTIONS)) {
    const command = withRunOptions(gatewayCommand(program, name, description))
      .addArgument(deploymentArgument())
      .argument(...VM);
    if (name === 'stop' || name === 'reboot')
      command.option('--force', 'even if the group falls below min_active');
    if (name === 'reboot' || name === 'recover')
      withBatchOptions(command, 'take this many VMs of each group out of service at a time');
    command.action((deployment: DeploymentRef, vm: string | undefined, options: SendOptions) =>
      act(actionType, deployment, vm, options),
    );
  }
  withRunOptions(gatewayCommand(program, 'monitor', 'turn monitoring off or on'))
    .addArgument(new Argument('<state>', 'what monitoring is to be').choices(['off', 'on']))
    .addArgument(deploymentArgument())
    .argument(...VM)
    .action((state: string, deployment: DeploymentRef, vm: string | undefined, options: SendOptions) =>
      act(state === 'on' ? 'ENABLE_MONITOR' : 'DISABLE_MONITOR', deployment, vm, options),
    );
}

async function act(
  actionType: string,
  deployment: DeploymentRef,
  vm: string | undefined,
  options: SendOptions & { force?: boolean },
): Promise<void> {
  const vmName = vm === undefined ? undefined : await resolveVm(connect(options), deployment, vm);
  const content =
    vmName === undefined
      ? { serviceAction: { actionType, ...escNamesOf(deployment) } }
      : { vmAction: { actionType, vmName, force: options.force } };
  await sendTo(deployment, content, options);
}
