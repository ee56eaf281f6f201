import type { Change, DeploymentRef, DeploymentSummary, Revision } from '@refit/messages';
import type { Command } from 'commander';
import { explainInterrupt, reportDelays, waitForResult } from '../client/follow.ts';
import { connect, routeOf } from '../client/gateway.ts';
import { hasFailed } from '../client/send-request.ts';
import { showChanges } from '../show/changes.ts';
import { showDeployments, showHistory } from '../show/deployments.ts';
import { showEvent } from '../show/events.ts';
import { showRequests } from '../show/requests.ts';
import { showOutcome } from '../show/results.ts';
import { showStatus } from '../show/status.ts';
import { print, printJson } from '../show/text.ts';
import { deploymentArgument, gatewayCommand, type OutputOptions, wholeNumber } from './arguments.ts';
import { showEvents } from './events.ts';

function output<T>({ json }: OutputOptions, value: T, show: (value: T) => string[]): void {
  if (json) printJson(value);
  else print(...show(value));
}

export function addReadCommands(program: Command): void {
  program.commandsGroup('Read:');

  gatewayCommand(
    program,
    'status',
    'list the deployments, or show one: its VMs, what is wrong, and what to do',
  )
    .alias('show')
    .addArgument(deploymentArgument('[tenant/name]'))
    .option('--wide', "show the VMs' whole names on a terminal too")
    .action(async (deployment: DeploymentRef | undefined, options: OutputOptions & { wide?: boolean }) => {
      const gateway = connect(options);
      const how = { short: process.stdout.isTTY && !options.wide, flags: gateway.flags };
      if (deployment)
        return output(options, await gateway.view(deployment), (status) => showStatus(status, how));
      const list = await gateway.call<{ deployments: DeploymentSummary[] }>('/v1/deployments');
      output(options, list, ({ deployments }) => showDeployments(deployments));
    });

  gatewayCommand(
    program,
    'requests',
    'list recent requests, the rejected, rolled-back and automatic ones included',
  )
    .addArgument(deploymentArgument('[tenant/name]', "only this deployment's"))
    .option('--limit <n>', 'how many to list', wholeNumber, 50)
    .action(async (deployment: DeploymentRef | undefined, options: OutputOptions & { limit: number }) => {
      const gateway = connect(options);
      const requests = await gateway.requests(deployment, options.limit);
      // This refuses a mistyped name.
      if (deployment && requests.length === 0) await gateway.call(`${routeOf(deployment)}/revisions`);
      output(options, { requests }, () => showRequests(requests));
    });

  gatewayCommand(program, 'result', "show a request's Result")
    .argument('<request>', 'its id')
    .option('--wait', 'wait for it to end')
    .option('--exit-code', 'exit with 1 if it failed, or was rejected or cancelled')
    .action(showResult);

  gatewayCommand(program, 'events', 'show the event log')
    .addArgument(deploymentArgument('[tenant/name]', "only this deployment's"))
    .option('--after <id>', "start after this event's id or, for one deployment, this seq")
    .option('--tail <n>', 'only the last so many', wholeNumber)
    .option('-f, --follow', 'go on showing events as they come; JSON is then one event to a line')
    .action(showEvents);

  gatewayCommand(program, 'history', 'list who changed a deployment, and when')
    .addArgument(deploymentArgument())
    .action(async (deployment: DeploymentRef, options: OutputOptions) => {
      const gateway = connect(options);
      const history = await gateway.call<{ revisions: Revision[] }>(`${routeOf(deployment)}/revisions`);
      const requests = options.json ? [] : await gateway.orAbsent(gateway.requests(deployment, 200));
      output(options, history, ({ revisions }) => showHistory(revisions, requests ?? []));
    });

  gatewayCommand(program, 'diff', 'compare two revisions')
    .addArgument(deploymentArgument())
    .argument('[from]', 'by default, the one before the newest', wholeNumber)
    .argument('[to]', 'by default, the newest', wholeNumber)
    .action(
      async (
        deployment: DeploymentRef,
        from: number | undefined,
        to: number | undefined,
        options: OutputOptions,
      ) => {
        const diff = await connect(options).call<{ from: number; to: number; changes: Change[] }>(
          `${routeOf(deployment)}/diff`,
          { from, to },
        );
        output(options, diff, ({ changes }) => [
          `From revision ${diff.from} to ${diff.to}:`,
          ...(changes.length > 0 ? showChanges(changes) : ['  no difference']),
        ]);
      },
    );
}

async function showResult(
  id: string,
  options: OutputOptions & { wait?: boolean; exitCode?: boolean },
): Promise<void> {
  const gateway = connect(options);
  let result = await gateway.result(id);
  if (options.wait) {
    const ended = new AbortController();
    explainInterrupt(gateway, id, ended.signal);
    void reportDelays(gateway, id, ended.signal);
    result = await waitForResult(gateway, result).finally(() => ended.abort());
  }
  output(options, result, () => [
    ...showChanges(result.changes, result.deployments.length > 1),
    ...result.events.map((event) => showEvent(event)),
    ...showOutcome(result),
  ]);
  if (options.exitCode && hasFailed(result)) process.exitCode = 1;
}
