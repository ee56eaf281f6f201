import { text } from 'node:stream/consumers';
import { hashPassword, newToken, SetupError } from '@refit/runtime';
import type { Command } from 'commander';
import { count, escapeControls, print, printJson, styled, table } from '../show/text.ts';
import { clientCommand, wholeNumber } from './arguments.ts';

const STYLES = { ok: 'green', unknown: 'yellow', warning: 'yellow', failed: 'red' } as const;

export function addAdminCommands(program: Command): void {
  program.commandsGroup('Administer:');
  clientCommand(
    program,
    'doctor',
    "check the configuration, the broker, Redis, the services and each VIM's login",
  ).action(async ({ json }: { json?: boolean }) => {
    const checks = await (await import('../serve/doctor.ts')).diagnose(process.env);
    if (json) printJson({ checks });
    else
      print(
        ...table(
          [],
          checks.map(({ name, status, message }) => [
            styled(STYLES[status], status),
            escapeControls(name),
            escapeControls(message),
          ]),
        ),
      );
    if (checks.some(({ status }) => status === 'failed')) process.exitCode = 1;
  });

  clientCommand(program, 'dead', 'list the messages that could not be handled, straight from the broker')
    .option('--limit <n>', 'how many to list', wholeNumber, 100)
    .option('--resend <ids...>', 'put these back on their queues, or "all"')
    .action(async ({ json, limit, resend }: { json?: boolean; limit: number; resend?: string[] }) => {
      const dead = await import('../serve/dead-letters.ts');
      const parked = await (resend ? dead.resend(resend) : dead.list(limit));
      // Bodies can hold day-0 text, so they are not shown.
      const messages = parked.map(({ message, ...about }) => ({
        ...about,
        messageId: message.messageId,
        bytes: message.body.length,
      }));
      const rows = messages.map(({ id, queue = '', parkedAt = '', reason }) =>
        [id, queue, parkedAt, reason].map(escapeControls),
      );
      if (json) printJson({ messages });
      else if (resend) print(`${count(messages.length, 'message')} resent.`);
      else
        print(
          ...(rows.length > 0 ? table(['ID', 'QUEUE', 'PARKED', 'REASON'], rows) : ['Nothing is parked.']),
        );
      if (resend?.some((id) => id !== 'all' && !parked.some((one) => one.id === id))) process.exitCode = 1;
    });

  program
    .command('hash-password')
    .description('read a password from standard input, and print its password_hash')
    .action(async () => {
      if (process.stdin.isTTY)
        throw new SetupError(
          'Pipe the password in, so that it is not shown: read -rs P; printf %s "$P" | refit hash-password',
        );
      const password = (await text(process.stdin)).replace(/\r?\n$/, '');
      if (password === '') throw new SetupError('The password is empty.');
      print(await hashPassword(password));
    });

  clientCommand(program, 'new-token', 'make a token for a user, and its entry for token_hashes').action(
    ({ json }: { json?: boolean }) => {
      const made = newToken();
      if (json) printJson(made);
      else print(`token: ${made.token}`, `hash:  ${made.hash}`);
    },
  );
}
