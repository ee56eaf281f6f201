import type { DeploymentRef, Result } from '@refit/messages';
import { type Command, InvalidArgumentError } from 'commander';
import { documentOf, jsonBody } from '../client/files.ts';
import { explainInterrupt, waitForResult } from '../client/follow.ts';
import { connect, type Gateway, GatewayError, requestRoute } from '../client/gateway.ts';
import { type SendOptions, sendAndShow } from '../client/send-request.ts';
import { resolveVms } from '../client/vm-names.ts';
import { showOutcome } from '../show/results.ts';
import { print, printJson } from '../show/text.ts';
import {
  deploymentArgument,
  gatewayCommand,
  parseDeployment,
  wholeNumber,
  withBatchOptions,
  withPlanOptions,
  withRunOptions,
} from './arguments.ts';

interface Size {
  readonly min_active: number;
  readonly max_active: number;
}

/** A deployment, as ESC's RPCs name it. */
export function escNamesOf({ tenant, name }: DeploymentRef): object {
  return { tenantName: tenant, depName: name };
}

/** Sends a request about one deployment. */
export async function sendTo(
  deployment: DeploymentRef,
  content: object,
  options: SendOptions,
): Promise<Result> {
  const gateway = connect(options);
  const remove = options.remove && (await resolveVms(gateway, [deployment], options.remove));
  return sendAndShow(gateway, jsonBody(content), { ...options, remove });
}

export function addChangeCommands(program: Command): void {
  program.commandsGroup('Change deployments:');
  const onDeployment = (name: string, description: string): Command =>
    withRunOptions(gatewayCommand(program, name, description)).addArgument(deploymentArgument());

  withPlanOptions(onDeployment('scale', "set a group's min_active and max_active"))
    .argument('<group>', 'the VM group')
    .argument('<size>', 'a number of VMs, or a range such as 2-6 within which KPIs may scale it', size)
    .action(scale);
  onDeployment('undeploy', 'delete a deployment and all that it has on the VIM')
    .option('--forget', 'for an administrator: drop the records of what the VIM can no longer delete')
    .action(async (deployment: DeploymentRef, options: SendOptions) => {
      const { tenant, name } = deployment;
      await sendTo(deployment, documentOf([{ tenant, content: { '@operation': 'delete', name } }]), options);
    });
  withPlanOptions(onDeployment('revert', "apply an earlier revision's configuration"))
    .argument('<revision>', 'from "refit history"', wholeNumber)
    .action(async (deployment: DeploymentRef, revision: number, options: SendOptions) => {
      await sendTo(deployment, { revert: { ...escNamesOf(deployment), revision } }, options);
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
        const { drift = [] } = await sendTo(
          deployment,
          { drift: { ...escNamesOf(deployment), repair } },
          options,
        );
        if (!repair && drift.length > 0) process.exitCode ??= 2;
      },
    );
  withRunOptions(
    withPlanOptions(
      gatewayCommand(program, 'retry', 'take up a failed or cancelled request where it stopped'),
    ),
  )
    .argument('<request>', "its id, or TENANT/NAME for that deployment's last failure")
    .action(retry);
  gatewayCommand(program, 'cancel', 'cancel a queued or running request')
    .argument('<request>', 'its id, or TENANT/NAME for the one that is running on that deployment')
    .action(cancel);
}

function size(text: string): Size {
  const [, min, max = min] = /^(\d+)(?:-(\d+))?$/.exec(text) ?? [];
  if (min === undefined) throw new InvalidArgumentError('Give a number such as 4, or a range such as 2-6.');
  return { min_active: Number(min), max_active: Number(max) };
}

async function scale(
  deployment: DeploymentRef,
  group: string,
  scaling: Size,
  options: SendOptions,
): Promise<void> {
  const { tenant, name } = deployment;
  const groups = (await connect(options).view(deployment)).config.vm_group?.map((one) => one.name) ?? [];
  if (!groups.includes(group))
    throw new GatewayError(`${tenant}/${name} has no group ${group}. It has ${groups.join(', ') || 'none'}.`);
  await sendTo(
    deployment,
    documentOf([{ tenant, content: { name, vm_group: { name: group, scaling } } }]),
    options,
  );
}

/** A request's id may itself hold a slash, so the text means a deployment only if no request has it. */
async function deploymentMeant(gateway: Gateway, text: string): Promise<DeploymentRef | undefined> {
  const deployment = parseDeployment(text);
  return deployment && !(await gateway.orAbsent(gateway.result(text))) ? deployment : undefined;
}

async function retry(target: string, options: SendOptions): Promise<void> {
  const gateway = connect(options);
  const deployment = await deploymentMeant(gateway, target);
  if (!deployment)
    return void (await sendAndShow(gateway, jsonBody({ retry: { requestId: target } }), options));
  const { retryable } = await gateway.view(deployment);
  if (retryable === undefined)
    throw new GatewayError(`${target} has no failed or cancelled request to retry.`);
  await sendTo(deployment, { retry: { requestId: retryable } }, options);
}

async function runningOn(gateway: Gateway, deployment: DeploymentRef): Promise<string> {
  // A first deploy has no status until its checks have passed.
  const id =
    (await gateway.find(deployment))?.running ??
    (await gateway.requests(deployment)).find(({ status, kind }) => status === 'running' && kind === 'deploy')
      ?.id;
  if (id !== undefined) return id;
  throw new GatewayError(`No request is running on ${deployment.tenant}/${deployment.name}.`);
}

async function cancel(target: string, options: SendOptions): Promise<void> {
  const gateway = connect(options);
  const deployment = await deploymentMeant(gateway, target);
  const id = deployment ? await runningOn(gateway, deployment) : target;
  const ended = new AbortController();
  explainInterrupt(gateway, id, ended.signal);
  const cancelling = await gateway.call<Result>(`${requestRoute(id)}/cancel`, {}, { method: 'POST' });
  const result = await waitForResult(gateway, cancelling);
  ended.abort();
  if (options.json) printJson(result);
  else print(...showOutcome(result));
  if (result.status !== 'cancelled') process.exitCode = 1;
}
