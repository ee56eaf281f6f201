import { Argument, type Command } from 'commander';
import type { Started } from '../serve/process.ts';
import { SERVICES, type ServiceName } from '../serve/services.ts';
import { print } from '../show/text.ts';

// What only a server needs is loaded when one starts, which keeps the client commands quick.
const runProcess = async (which: ServiceName | 'simulator' | 'all'): Promise<Started | undefined> =>
  (await import('../serve/process.ts')).runProcess(which, process.env);

export function addServeCommands(program: Command): void {
  program.commandsGroup('Run Refit:');
  program
    .command('up')
    .description(
      'run every service in this process: on RabbitMQ and Redis if their URLs are set, else embedded',
    )
    .action(async () => {
      const started = await runProcess('all');
      const how = started?.embedded ? ', embedded: it keeps nothing when it stops' : '';
      if (started) print(`Refit is up at ${started.gateway?.url}${how}.`);
    });
  program
    .command('serve')
    .description('run one service')
    .addArgument(new Argument('<name>', 'the service').choices([...Object.keys(SERVICES), 'simulator']))
    .action(async (name: ServiceName | 'simulator') => {
      await runProcess(name);
    });
  program
    .command('demo')
    .description('run embedded, deploy and update an example, and stay up')
    .action(async () => (await import('../serve/demo.ts')).demo(process.env));
}
