#!/usr/bin/env node
import { messageOf, SetupError } from '@refit/runtime';
import { GatewayError } from './client/gateway.ts';
import { createProgram } from './program.ts';
import { escapeControls } from './show/text.ts';

// A reader such as `head` may go away first.
process.stdout.on('error', (err: NodeJS.ErrnoException) =>
  process.exit(err.code === 'EPIPE' ? undefined : 1),
);

try {
  await createProgram().parseAsync();
} catch (thrown) {
  const expected = thrown instanceof SetupError || thrown instanceof GatewayError;
  console.error(expected ? `refit: ${escapeControls(messageOf(thrown))}` : thrown);
  process.exit(1);
}
