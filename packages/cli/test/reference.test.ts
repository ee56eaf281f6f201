import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { cliReference } from '../../../infra/reference/cli.ts';
import { EXAMPLES } from '../src/commands/examples.ts';
import { createProgram } from '../src/program.ts';

const read = (path: string) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');
const names = createProgram()
  .commands.map((command) => command.name())
  .filter((name) => name !== '__complete');

/** Parses a line as the command would, and runs nothing. Gives the name of the command that it reached. */
function parse(line: string) {
  const words = /\brefit ([^<>|)#]*)/.exec(line)?.[1].trim().split(/ +/) ?? [];
  const program = createProgram().exitOverride();
  let reached: string | undefined;
  for (const command of program.commands)
    command.exitOverride().action(() => {
      reached = command.name();
    });
  program.parse(words, { from: 'user' });
  return reached;
}

it('docs/cli.md is current (npm run docs renews it)', () =>
  expect(cliReference(createProgram(), read('infra/reference/cli-introduction.md'))).toMatchFileSnapshot(
    '../../../docs/cli.md',
  ));

it.each(names)('%s has examples that it accepts', (name) => {
  expect(new Set(EXAMPLES[name]?.map(parse))).toEqual(new Set([name]));
});

it('accepts the commands in the page on git', () => {
  const lines = read('docs/git.md').match(/^refit .*/gm) ?? [];
  expect(new Set(lines.map(parse))).toEqual(new Set(['get', 'plan', 'apply', 'drift']));
});
