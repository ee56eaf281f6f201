import type { Change, DeploymentRef, DeploymentSummary, Event, Result, Revision } from '@refit/messages';
import { sleep } from '@refit/runtime';
import type { Command } from 'commander';
import { Gateway, GatewayError, type Query, routeOf } from '../client/gateway.ts';
import { waitForResult } from '../client/send-request.ts';
import { showDeployment, showDeployments, showHistory } from '../show/deployments.ts';
import { showEvent } from '../show/events.ts';
import { showChanges, showOutcome } from '../show/results.ts';
import { print, printJson } from '../show/text.ts';
import { clientCommand, deploymentArgument, wholeNumber } from './arguments.ts';

interface OutputOptions {
  readonly json?: boolean;
}

function output<T>({ json }: OutputOptions, value: T, show: (value: T) => string[]): void {
  if (json) printJson(value);
  else print(...show(value));
}

export function addReadCommands(program: Command): void {
  program.commandsGroup('Read:');
  const gateway = (): Gateway => new Gateway(process.env);

  clientCommand(program, 'status', 'list the deployments, or show one with its VMs')
    .argument('[tenant/name]', 'the deployment', deploymentArgument)
    .action(async (deployment: DeploymentRef | undefined, options: OutputOptions) => {
      if (deployment) return output(options, await gateway().view(deployment), showDeployment);
      const list = await gateway().call<{ deployments: DeploymentSummary[] }>('/v1/deployments');
      output(options, list, ({ deployments }) => showDeployments(deployments));
    });

  clientCommand(program, 'events', 'show the event log')
    .argument('[tenant/name]', "only this deployment's", deploymentArgument)
    .option('--after <id>', "start after this event's id or, for one deployment, this seq")
    .option('-f, --follow', 'go on showing events as they come; JSON is then one event to a line')
    .action(
      async (
        deployment: DeploymentRef | undefined,
        options: OutputOptions & { after?: string; follow?: boolean },
      ) => {
        const query = { tenant: deployment?.tenant, deployment: deployment?.name, after: options.after };
        if (options.follow)
          return follow(gateway(), query, (event) =>
            options.json ? JSON.stringify(event) : showEvent(event, true),
          );
        output(options, { events: await allEvents(gateway(), query) }, ({ events }) =>
          events.map((event) => showEvent(event, true)),
        );
      },
    );

  clientCommand(program, 'result <request>', "show a request's Result")
    .option('--wait', 'wait for it to end')
    .action(async (id: string, options: OutputOptions & { wait?: boolean }) => {
      const now = await gateway().call<Result>(`/v1/requests/${encodeURIComponent(id)}`);
      output(options, options.wait ? await waitForResult(gateway(), now) : now, (result) => [
        ...showChanges(result.changes),
        ...result.events.map((event) => showEvent(event)),
        ...showOutcome(result),
      ]);
    });

  clientCommand(program, 'history', 'list who changed a deployment, and when')
    .argument('<tenant/name>', 'the deployment', deploymentArgument)
    .action(async (deployment: DeploymentRef, options: OutputOptions) => {
      const history = await gateway().call<{ revisions: Revision[] }>(`${routeOf(deployment)}/revisions`);
      output(options, history, ({ revisions }) => showHistory(revisions));
    });

  clientCommand(program, 'diff', 'compare two revisions')
    .argument('<tenant/name>', 'the deployment', deploymentArgument)
    .argument('[from]', 'by default, the one before the newest', wholeNumber)
    .argument('[to]', 'by default, the newest', wholeNumber)
    .action(
      async (
        deployment: DeploymentRef,
        from: number | undefined,
        to: number | undefined,
        options: OutputOptions,
      ) => {
        const diff = await gateway().call<{ from: number; to: number; changes: Change[] }>(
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

async function allEvents(gateway: Gateway, query: Query): Promise<Event[]> {
  const pages: Event[][] = [];
  for (let after = query.after; ; ) {
    const { events, next } = await gateway.call<{ events: Event[]; next?: string }>('/v1/events', {
      ...query,
      after,
    });
    pages.push(events);
    if (next === undefined || next === after) return pages.flat();
    after = next;
  }
}

/**
 * Streams events. After the first successful connection it survives a gateway's restart, and resumes after the last
 * event.
 */
async function follow(gateway: Gateway, query: Query, show: (event: Event) => string): Promise<void> {
  let { after } = query;
  for (let connected = false; ; await sleep(1000)) {
    try {
      const events = await gateway.events({ ...query, after });
      connected = true;
      for await (const event of events) {
        print(show(event));
        after = event.id;
      }
    } catch (thrown) {
      if (!(connected && thrown instanceof GatewayError && thrown.transient)) throw thrown;
    }
  }
}
