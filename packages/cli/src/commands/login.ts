import type { Principal } from '@refit/messages';
import { SetupError } from '@refit/runtime';
import type { Command } from 'commander';
import { checkedUrl } from '../client/address.ts';
import { contextNamed, contextsFile, readContexts, writeContexts } from '../client/contexts.ts';
import { connect, Gateway } from '../client/gateway.ts';
import { readSecret } from '../client/prompt.ts';
import { escapeControls, print, printJson, table } from '../show/text.ts';
import { gatewayCommand, type OutputOptions } from './arguments.ts';

export function addLoginCommands(program: Command): void {
  program.commandsGroup('Choose a gateway:');
  const { env } = process;

  program
    .command('login')
    .description('check a password or token, and save it with the address as the current context')
    .argument('<url>', "the gateway's address")
    .option('--user <name>', 'the user', 'admin')
    .option('--name <context>', "the context's name; by default, the gateway's host and port")
    .action(async (given: string, options: { user: string; name?: string }) => {
      const url = checkedUrl(given);
      const { user, name = new URL(url).host } = options;
      const secret = await readSecret(`Password or token for ${user}: `);
      await new Gateway({ url, user, secret }).call('/v1/me');
      const others = readContexts(env).saved.filter((one) => one.name !== name);
      writeContexts(env, { current: name, saved: [...others, { name, url, user, secret }] });
      print(
        escapeControls(
          `Logged in to ${url} as ${user}. The context "${name}" is saved in ${contextsFile(env)}.`,
        ),
      );
    });

  program
    .command('logout')
    .description('delete a saved context')
    .argument('[context]', 'by default, the current one')
    .action((given: string | undefined) => {
      const contexts = readContexts(env);
      const { current, saved } = contexts;
      const name = given ?? current;
      if (name === undefined)
        throw new SetupError('No context is current. "refit context" lists those that are saved.');
      const leaving = contextNamed(contexts, name);
      writeContexts(env, {
        current: current === name ? undefined : current,
        saved: saved.filter((one) => one !== leaving),
      });
    });

  program
    .command('context')
    .description('list the saved contexts, or make one the current one')
    .argument('[context]', 'the one to use from now on')
    .action((name: string | undefined) => {
      const contexts = readContexts(env);
      if (name !== undefined)
        return writeContexts(env, { ...contexts, current: contextNamed(contexts, name).name });
      const rows = contexts.saved.map((one) =>
        [one.name === contexts.current ? '*' : '', one.name, one.url, one.user].map(escapeControls),
      );
      print(
        ...(rows.length > 0
          ? table(['', 'CONTEXT', 'URL', 'USER'], rows)
          : ['None is saved. "refit login" saves one.']),
      );
    });

  gatewayCommand(program, 'whoami', 'show the gateway, the user, and what they may do').action(
    async (options: OutputOptions) => {
      const gateway = connect(options);
      const user = await gateway.call<Principal>('/v1/me');
      if (options.json) return printJson({ url: gateway.url, ...user });
      const { name, role, tenants = ['all'], projects = ['all'] } = user;
      const lines = [
        `${name} (${role}) at ${gateway.url}`,
        `tenants: ${tenants.join(', ')}`,
        `projects: ${projects.join(', ')}`,
      ];
      print(...lines.map(escapeControls));
    },
  );
}
