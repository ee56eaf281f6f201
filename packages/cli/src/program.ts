import { Command } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { addActionCommands } from './commands/act.ts';
import { addAdminCommands } from './commands/admin.ts';
import { addChangeCommands } from './commands/change.ts';
import { addCompletionCommands } from './commands/completion.ts';
import { EXAMPLES } from './commands/examples.ts';
import { addFileCommands } from './commands/files.ts';
import { addLoginCommands } from './commands/login.ts';
import { addReadCommands } from './commands/read.ts';
import { addServeCommands } from './commands/serve.ts';

const ADDRESS_HELP = `
Commands go to the gateway at REFIT_URL, as REFIT_USER with REFIT_PASSWORD.
Without those they use the context from "refit login", or else the Refit that runs on this machine.`;

export function createProgram(): Command {
  const program = new Command('refit')
    .description('A VNF manager that changes running deployments safely.')
    .version(manifest.version)
    .showHelpAfterError('Add --help to see what it takes.')
    .addHelpText('after', ADDRESS_HELP);
  const groups = [
    addServeCommands,
    addFileCommands,
    addChangeCommands,
    addActionCommands,
    addReadCommands,
    addLoginCommands,
    addAdminCommands,
    addCompletionCommands,
  ];
  for (const add of groups) add(program);

  for (const command of program.commands) {
    const examples = EXAMPLES[command.name()] ?? [];
    command.addHelpText('after', `\nExample${examples.length > 1 ? 's' : ''}:\n  ${examples.join('\n  ')}`);
    if (command.options.some(({ long }) => long === '--url')) command.addHelpText('after', ADDRESS_HELP);
  }
  return program;
}
