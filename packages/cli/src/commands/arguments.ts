import { type DeploymentRef, REQUEST_ID } from '@refit/messages';
import { Argument, type Command, InvalidArgumentError, Option } from 'commander';
import type { AddressOptions } from '../client/address.ts';

export interface OutputOptions extends AddressOptions {
  readonly json?: boolean;
}

/** The first slash ends the tenant, so one in a tenant's name is written %2F. */
export function parseDeployment(text: string): DeploymentRef | undefined {
  const slash = text.indexOf('/');
  if (slash < 1 || slash === text.length - 1) return undefined;
  return { tenant: text.slice(0, slash).replaceAll(/%2F/gi, '/'), name: text.slice(slash + 1) };
}

export function deploymentArgument(usage = '<tenant/name>', about = 'the deployment'): Argument {
  return new Argument(usage, `${about}; write a slash in a tenant's name as %2F`).argParser((text) => {
    const deployment = parseDeployment(text);
    if (!deployment) throw new InvalidArgumentError('Give it as TENANT/NAME; "refit status" lists them.');
    return deployment;
  });
}

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

function requestId(text: string): string {
  if (REQUEST_ID.test(text.trim())) return text.trim();
  throw new InvalidArgumentError('Give 1 to 255 printable ASCII characters.');
}

/** A command that can print JSON in place of text. */
export function clientCommand(program: Command, usage: string, description: string): Command {
  return program.command(usage).description(description).option('--json', 'print JSON');
}

/** A command that calls the gateway. */
export function gatewayCommand(
  program: Command,
  usage: string,
  description: string,
  json = 'print JSON',
): Command {
  return program
    .command(usage)
    .description(description)
    .option('--json', json)
    .option('--url <url>', "the gateway's address, in place of REFIT_URL")
    .addOption(
      new Option('--context <name>', 'a gateway and login that "refit login" has saved').conflicts('url'),
    );
}

export function withBatchOptions(command: Command, rollout: string): Command {
  return command
    .option('--rollout <n>', rollout)
    .option('--settle <seconds>', 'how long each batch of VMs must stay alive before the next starts');
}

export function withPlanOptions(command: Command): Command {
  return withBatchOptions(command, 'replace out-of-date VMs, this many of each group at a time')
    .option(
      '--remove <vms>',
      'the VMs that a scale-in removes: names, short names or ids, separated by commas',
    )
    .option('--if-revision <n>', 'refuse unless the deployment is at this revision')
    .addOption(new Option('--on-failure <what>', 'what to do if a step fails').choices(['stop', 'rollback']));
}

export function withAllOption(command: Command): Command {
  return command.option('--all', 'list every step of a long plan');
}

export function withRunOptions(command: Command): Command {
  return withAllOption(command)
    .option('--dry-run', 'only show the plan')
    .option('--confirm', 'show the plan, ask, and apply that very plan')
    .option('--if-plan <id>', 'refuse unless the plan is still the one that a dry run showed')
    .option('--no-wait', 'return once the request is queued')
    .option('--id <id>', "the request's id; sending it again does nothing twice", requestId);
}
