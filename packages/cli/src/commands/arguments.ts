import type { DeploymentRef } from '@refit/messages';
import { type Command, InvalidArgumentError } from 'commander';

/** The first slash ends the tenant, so one in a tenant's name is written %2F. */
export function deploymentArgument(text: string): DeploymentRef {
  const slash = text.indexOf('/');
  if (slash < 1 || slash === text.length - 1)
    throw new InvalidArgumentError('Give it as TENANT/NAME; "refit status" lists them.');
  return { tenant: text.slice(0, slash).replaceAll(/%2F/gi, '/'), name: text.slice(slash + 1) };
}

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

/** A command that can print JSON in place of text. */
export function clientCommand(program: Command, usage: string, description: string): Command {
  return program.command(usage).description(description).option('--json', 'print JSON');
}
