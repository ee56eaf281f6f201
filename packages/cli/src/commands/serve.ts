import { Argument, type Command } from 'commander';
import { demo } from '../serve/demo.ts';
import { runProcess } from '../serve/process.ts';
import { SERVICES, type ServiceName } from '../serve/services.ts';
import { print } from '../show/text.ts';

export function addServeCommands(program: Command): void {
  program.commandsGroup('Run Refit:');
  program
    .command('up')
    .description(
      'run every service in this process: on RabbitMQ and Redis if their URLs are set, else embedded',
    )
    .action(async () => {
      const started = await runProcess('all', process.env);
      const how = started?.embedded ? ', embedded: it keeps nothing when it stops' : '';
      if (started) print(`Refit is up at ${started.gateway?.url}${how}.`);
    });
  program
    .command('serve')
    .description('run one service')
    .addArgument(new Argument('<name>').choices([...Object.keys(SERVICES), 'simulator']))
    .action(async (name: ServiceName | 'simulator') => {
      await runProcess(name, process.env);
    });
  program
    .command('demo')
    .description('run embedded, deploy and update an example, and stay up')
    .action(() => demo(process.env));
}
