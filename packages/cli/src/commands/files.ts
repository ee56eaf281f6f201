import type { DeploymentRef, Result, Revision } from '@refit/messages';
import { type Command, Option } from 'commander';
import { deploymentsIn, readFiles } from '../client/files.ts';
import { connect, GatewayError, routeOf } from '../client/gateway.ts';
import { type SendOptions, sendAndShow } from '../client/send-request.ts';
import { resolveVms } from '../client/vm-names.ts';
import { type FormatOptions, formatOf, showConfiguration } from '../show/configuration.ts';
import { changesNothing } from '../show/plans.ts';
import { printNote } from '../show/text.ts';
import {
  deploymentArgument,
  gatewayCommand,
  type OutputOptions,
  wholeNumber,
  withAllOption,
  withPlanOptions,
  withRunOptions,
} from './arguments.ts';
import { editDeployment } from './edit.ts';

type FileOptions = SendOptions & { readonly replace?: boolean; readonly exitCode?: boolean };

export function addFileCommands(program: Command): void {
  program.commandsGroup('Deployments in files:');
  const onFiles = (name: string, description: string): Command =>
    withPlanOptions(gatewayCommand(program, name, description))
      .argument('<files...>', 'XML, JSON or YAML files, or folders of them; "-" reads standard input')
      .option(
        '--replace',
        'the file is the whole of each deployment that it names: delete what it leaves out',
      );
  const inFormats = (name: string, description: string): Command =>
    gatewayCommand(program, name, description, 'as JSON')
      .addArgument(deploymentArgument())
      .addOption(new Option('--yaml', 'as YAML').conflicts('json'));

  withAllOption(onFiles('plan', 'show what an edit would change'))
    .option('--exit-code', 'exit with 2 if anything would change')
    .action(async (files: string[], options: FileOptions) => {
      const plan = await sendFiles(files, { ...options, dryRun: true });
      if (options.exitCode && plan.status === 'planned' && !changesNothing(plan)) process.exitCode = 2;
    });
  withRunOptions(onFiles('apply', 'deploy, update or undeploy, with live progress')).action(
    async (files: string[], options: FileOptions) => void (await sendFiles(files, options)),
  );
  inFormats('get', 'print a configuration, as XML by default, in a form that plan and apply take back')
    .option('--revision <n>', 'an earlier revision, from "refit history"', wholeNumber)
    .action(
      async (deployment: DeploymentRef, options: OutputOptions & FormatOptions & { revision?: number }) => {
        const { revision } = options;
        const gateway = connect(options);
        const { config } = await (revision === undefined
          ? gateway.view(deployment)
          : gateway.call<Revision>(`${routeOf(deployment)}/revisions/${revision}`));
        if (!config) throw new GatewayError(`Revision ${revision} is an undeploy, and has no configuration.`);
        process.stdout.write(showConfiguration(deployment.tenant, config, formatOf(options)));
      },
    );
  withAllOption(
    withPlanOptions(
      inFormats('edit', 'open a configuration in $VISUAL or $EDITOR, show the plan, ask, and apply it'),
    ),
  ).action(editDeployment);
}

async function sendFiles(files: readonly string[], options: FileOptions): Promise<Result> {
  const body = await readFiles(files, options.replace);
  const gateway = connect(options);
  const remove = options.remove && (await resolveVms(gateway, deploymentsIn(body), options.remove));
  const result = await sendAndShow(gateway, body, { ...options, remove });
  const idle = ['planned', 'succeeded'].includes(result.status) && changesNothing(result);
  if (idle && result.kind === 'update' && !options.replace && process.stderr.isTTY)
    printNote(
      'A file is merged into the deployment, so what it leaves out stays. With --replace, that is deleted.',
    );
  return result;
}
