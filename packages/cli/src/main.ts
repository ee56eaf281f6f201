#!/usr/bin/env node
import { messageOf, SetupError } from '@refit/runtime';
import { Command } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { GatewayError } from './client/gateway.ts';
import { addAdminCommands } from './commands/admin.ts';
import { addChangeCommands } from './commands/change.ts';
import { addReadCommands } from './commands/read.ts';
import { addServeCommands } from './commands/serve.ts';
import { escapeControls } from './show/text.ts';

const program = new Command('refit')
  .description('A VNF manager that changes running deployments safely.')
  .version(manifest.version)
  .showHelpAfterError('Add --help to see what it takes.');

for (const add of [addServeCommands, addChangeCommands, addReadCommands, addAdminCommands]) add(program);

// A reader such as `head` may go away first.
process.stdout.on('error', (err: NodeJS.ErrnoException) =>
  process.exit(err.code === 'EPIPE' ? undefined : 1),
);

try {
  await program.parseAsync();
} catch (thrown) {
  const expected = thrown instanceof SetupError || thrown instanceof GatewayError;
  console.error(expected ? `refit: ${escapeControls(messageOf(thrown))}` : thrown);
  process.exit(1);
}
