import type { DeploymentRef, Result } from '@refit/messages';
import { Argument, type Command, Option } from 'commander';
import { Gateway, GatewayError } from '../client/gateway.ts';
import { readEdit, type SendOptions, sendAndShow, waitForResult } from '../client/send-request.ts';
import { showOutcome } from '../show/results.ts';
import { print, printJson } from '../show/text.ts';
import { clientCommand, deploymentArgument, wholeNumber } from './arguments.ts';

const ACTIONS = {
  stop: ['STOP', 'power off'],
  start: ['START', 'power on'],
  reboot: ['REBOOT', 'reboot'],
  recover: ['RECOVER', 'recover'],
} as const;

function withBatchOptions(command: Command, rollout: string): Command {
  return command
    .option('--rollout <n>', rollout)
    .option('--settle <seconds>', 'how long each batch of VMs must stay alive before the next starts');
}

function withPlanOptions(command: Command): Command {
  return withBatchOptions(command, 'replace out-of-date VMs, this many of each group at a time')
    .option('--remove <vms>', 'the VMs that a scale-in removes: names or ids, separated by commas')
    .option('--if-revision <n>', 'refuse unless the deployment is at this revision')
    .addOption(new Option('--on-failure <what>', 'what to do if a step fails').choices(['stop', 'rollback']));
}

function withRunOptions(command: Command): Command {
  return command
    .option('--dry-run', 'only show the plan')
    .option('--if-plan <id>', 'refuse unless the plan is still the one that a dry run showed')
    .option('--no-wait', 'return once the request is queued')
    .option('--id <id>', "the request's id; sending it again does nothing twice");
}

async function send(request: Buffer | object, options: SendOptions): Promise<Result> {
  return sendAndShow(new Gateway(process.env), request, options);
}

export function addChangeCommands(program: Command): void {
  program.commandsGroup('Change deployments:');
  const command = (usage: string, description: string): Command => clientCommand(program, usage, description);
  const onDeployment = (name: string, description: string): Command =>
    withRunOptions(command(name, description)).argument(
      '<tenant/name>',
      'the deployment',
      deploymentArgument,
    );
  const deploymentFields = ({ tenant, name }: DeploymentRef): object => ({
    tenantName: tenant,
    depName: name,
  });

  withPlanOptions(command('plan <file>', 'show what an edit would change; "-" reads standard input')).action(
    async (file: string, options: SendOptions) => {
      await send(await readEdit(file), { ...options, dryRun: true });
    },
  );
  withRunOptions(
    withPlanOptions(command('apply <file>', 'deploy, update or undeploy, with live progress')),
  ).action(async (file: string, options: SendOptions) => {
    await send(await readEdit(file), options);
  });
  onDeployment('undeploy', 'delete a deployment and all that it has on the VIM')
    .option('--forget', 'for an administrator: drop the records of what the VIM can no longer delete')
    .action(async ({ tenant, name }: DeploymentRef, options: SendOptions) => {
      const deployment = { '@operation': 'delete', name };
      await send(
        { esc_datamodel: { tenants: { tenant: { name: tenant, deployments: { deployment } } } } },
        options,
      );
    });
  withPlanOptions(onDeployment('revert', "plan and apply an earlier revision's configuration"))
    .argument('<revision>', 'from "refit history"', wholeNumber)
    .action(async (deployment: DeploymentRef, revision: number, options: SendOptions) => {
      await send({ revert: { ...deploymentFields(deployment), revision } }, options);
    });
  withBatchOptions(
    onDeployment('drift', 'compare the VIM with the record; exits with 2 if they differ'),
    'a repair takes this many VMs of each group out of service at a time',
  )
    .option('--repair', 'make the VIM agree with the record')
    .action(
      async (
        deployment: DeploymentRef,
        { repair = false, ...options }: SendOptions & { repair?: boolean },
      ) => {
        const { drift = [] } = await send({ drift: { ...deploymentFields(deployment), repair } }, options);
        if (!repair && drift.length > 0) process.exitCode ??= 2;
      },
    );
  withRunOptions(
    withPlanOptions(command('retry <request>', 'take up a failed or cancelled request where it stopped')),
  ).action(async (requestId: string, options: SendOptions) => {
    await send({ retry: { requestId } }, options);
  });
  command('cancel <request>', 'cancel a queued or running request').action(
    async (id: string, { json }: SendOptions) => {
      const gateway = new Gateway(process.env);
      const result = await waitForResult(
        gateway,
        await gateway.call<Result>(`/v1/requests/${encodeURIComponent(id)}/cancel`, {}, { method: 'POST' }),
      );
      if (json) printJson(result);
      else print(...showOutcome(result));
      if (result.status !== 'cancelled') process.exitCode = 1;
    },
  );

  program.commandsGroup('Act on a deployment, or on one of its VMs:');
  const act = async (
    actionType: string,
    deployment: DeploymentRef,
    vm: string | undefined,
    options: SendOptions & { force?: boolean },
  ): Promise<void> => {
    if (vm === undefined)
      await send({ serviceAction: { actionType, ...deploymentFields(deployment) } }, options);
    else
      await send(
        { vmAction: { actionType, vmName: await resolveVmName(deployment, vm), force: options.force } },
        options,
      );
  };
  const VM = ['[vm]', "one VM's name or id"] as const;
  for (const [name, [actionType, description]] of Object.entries(ACTIONS)) {
    const action = onDeployment(name, description).argument(...VM);
    if (name === 'stop' || name === 'reboot')
      action.option('--force', 'even if the group falls below min_active');
    if (name === 'reboot' || name === 'recover')
      withBatchOptions(action, 'take this many VMs of each group out of service at a time');
    action.action((deployment: DeploymentRef, vm: string | undefined, options: SendOptions) =>
      act(actionType, deployment, vm, options),
    );
  }
  withRunOptions(command('monitor', 'turn monitoring off or on'))
    .addArgument(new Argument('<state>').choices(['off', 'on']))
    .argument('<tenant/name>', 'the deployment', deploymentArgument)
    .argument(...VM)
    .action((state: string, deployment: DeploymentRef, vm: string | undefined, options: SendOptions) =>
      act(state === 'on' ? 'ENABLE_MONITOR' : 'DISABLE_MONITOR', deployment, vm, options),
    );
}

/** A vmAction names only the VM, so this checks that the VM is in the deployment that the user named. */
async function resolveVmName(deployment: DeploymentRef, nameOrId: string): Promise<string> {
  const { vms } = await new Gateway(process.env).view(deployment);
  const vm = vms.find(({ name, vm_id }) => name === nameOrId || vm_id === nameOrId);
  if (!vm)
    throw new GatewayError(
      `${deployment.tenant}/${deployment.name} has no VM ${nameOrId}. "refit status" with its name lists them.`,
    );
  return vm.name;
}
