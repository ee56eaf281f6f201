import { EXAMPLES } from '../../packages/cli/src/commands/examples.ts';
import type { createProgram } from '../../packages/cli/src/program.ts';
import { code, table } from './markdown.ts';

type Command = ReturnType<typeof createProgram>;
type Option = Command['options'][number];

/** An option that this many commands have, with one meaning, is described once. */
const SHARED_BY = 4;

/** The command's reference page: `introduction`, and then what the commands say of themselves. */
export function cliReference(program: Command, introduction: string): string {
  const commands = program.commands.filter((command) =>
    program.createHelp().visibleCommands(program).includes(command),
  );
  const uses = commands.flatMap(({ options }) => options);
  const alike = (a: Option, b: Option): boolean => a.flags === b.flags && a.description === b.description;
  const isShared = (option: Option): boolean =>
    uses.filter((other) => alike(option, other)).length >= SHARED_BY;
  const shared = uses.filter(
    (option, at) => isShared(option) && uses.findIndex((other) => alike(option, other)) === at,
  );
  const groups = [...new Set(commands.map((command) => command.helpGroup()))];
  const blocks = [
    introduction.trim(),
    '## Shared options',
    table(['Option', 'Meaning'], shared.map(optionRow)),
    ...groups.flatMap((group) => [
      `## ${group.replace(/:$/, '')}`,
      ...commands
        .filter((command) => command.helpGroup() === group)
        .flatMap((command) => section(command, isShared)),
    ]),
  ];
  return `${blocks.join('\n\n')}\n`;
}

function section(command: Command, isShared: (option: Option) => boolean): string[] {
  const operands = command.registeredArguments.map((argument) => {
    const name = argument.name() + (argument.variadic ? '...' : '');
    return [argument.required ? `<${name}>` : `[${name}]`, meaning(argument)] as const;
  });
  const rows = [
    ...operands.map(([name, text]) => [code(name), text]),
    ...command.options.filter((option) => !isShared(option)).map(optionRow),
  ];
  const shared = command.options.filter(isShared).map(({ long = '' }) => code(long));
  const aliases = command.aliases().map((alias) => ` ${code(`refit ${alias}`)} does the same.`);
  return [
    `### ${command.name()}`,
    `${code(['refit', command.name(), ...operands.map(([name]) => name)].join(' '))}: ${command.description()}.${aliases.join('')}`,
    ...(rows.length > 0 ? [table(['Takes', 'Meaning'], rows)] : []),
    ...(shared.length > 0 ? [`Shared options: ${shared.join(', ')}.`] : []),
    ['```sh', ...(EXAMPLES[command.name()] ?? []), '```'].join('\n'),
  ];
}

function optionRow(option: Option): string[] {
  return [code(option.flags), meaning(option)];
}

function meaning({
  description,
  argChoices,
  defaultValue,
}: Pick<Option, 'description' | 'argChoices' | 'defaultValue'>): string {
  const choices = argChoices ? `: ${argChoices.map(code).join(', ')}` : '';
  const usual = defaultValue === undefined ? '' : `; by default ${code(String(defaultValue))}`;
  return description.charAt(0).toUpperCase() + description.slice(1) + choices + usual;
}
