import { type DeploymentSummary, shortVmName } from '@refit/messages';
import { Argument, type Command, type Option } from 'commander';
import type { AddressOptions } from '../client/address.ts';
import { readContexts } from '../client/contexts.ts';
import { connect } from '../client/gateway.ts';
import { deploymentText, escapeControls, print } from '../show/text.ts';
import { parseDeployment } from './arguments.ts';

/** A gateway that does not answer must not hang the shell. */
const MOST_WAIT_MS = 3000;

// Each script passes the words so far to the hidden command. It quotes what comes back, since other users choose those
// names, and completes file names if nothing does.
const SCRIPTS = {
  bash: `_refit() {
  local word words
  read -ra words <<< "\${COMP_LINE:0:COMP_POINT}"
  [[ \${COMP_LINE:COMP_POINT-1:1} == ' ' ]] && words+=('')
  local typed=\${words[\${#words[@]}-1]}
  # Bash replaces only what follows the last colon or equals sign.
  local kept=\${typed%"\${typed##*[:=]}"}
  COMPREPLY=()
  while IFS= read -r word; do
    COMPREPLY+=("$(printf %q "\${word#"$kept"}")")
  done < <(refit __complete -- "\${words[@]:1}" 2>/dev/null)
}
complete -o default -F _refit refit`,
  zsh: `_refit() {
  local -a found
  found=(\${(f)"$(refit __complete -- "\${(@Q)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -a found; else _files; fi
}
compdef _refit refit`,
  fish: `function __refit_complete
  set -l current (commandline -ct)
  refit __complete -- (commandline -opc)[2..] "$current" 2>/dev/null
end
complete -c refit -f -a '(__refit_complete)'
complete -c refit -n '__fish_seen_subcommand_from plan apply' -F`,
};

export function addCompletionCommands(program: Command): void {
  program
    .command('completion')
    .description('print a script that completes commands, options, deployments, VMs and requests')
    .addArgument(new Argument('<shell>', 'the shell that is to load it').choices(Object.keys(SCRIPTS)))
    .action((shell: keyof typeof SCRIPTS) => print(SCRIPTS[shell]));
  program.command('__complete [words...]', { hidden: true }).action(async (words: string[]) => {
    setTimeout(() => process.exit(), MOST_WAIT_MS).unref();
    const typed = words.at(-1) ?? '';
    const all = await candidates(program, words.slice(0, -1), typed).catch(() => []);
    print(...new Set(all.filter((word) => word.startsWith(typed) && word === escapeControls(word))));
  });
}

async function candidates(
  program: Command,
  [name, ...words]: readonly string[],
  typed: string,
): Promise<readonly string[]> {
  const commands = program.createHelp().visibleCommands(program);
  if (name === undefined || name === 'help') return commands.map((one) => one.name());
  const command = commands.find((one) => one.name() === name || one.aliases().includes(name));
  if (!command) return [];

  const operands: string[] = [];
  const values: Record<string, string> = {};
  let open: Option | undefined;
  for (const word of words) {
    if (open) values[open.attributeName()] = word;
    else if (!word.startsWith('-')) operands.push(word);
    open = open ? undefined : command.options.find(({ long, required }) => required && long === word);
  }
  if (open) return open.argChoices ?? valuesOf(open.attributeName(), operands, values);
  if (typed.startsWith('-')) return [...command.options.flatMap(({ long }) => long ?? []), '--help'];
  const argument = command.registeredArguments[operands.length];
  return argument ? (argument.argChoices ?? valuesOf(argument.name(), operands, values)) : [];
}

/** Goes by the name of the argument or option. */
async function valuesOf(
  name: string,
  operands: readonly string[],
  address: AddressOptions,
): Promise<string[]> {
  if (name === 'context') return readContexts(process.env).saved.map((context) => context.name);
  if (name === 'request') return (await connect(address).requests()).map(({ id }) => id);
  if (name === 'tenant/name') {
    const list = await connect(address).call<{ deployments: DeploymentSummary[] }>('/v1/deployments');
    return list.deployments.map(deploymentText);
  }
  const deployment = operands.map(parseDeployment).find(Boolean);
  if (!deployment || !['vm', 'remove', 'group'].includes(name)) return [];
  const { vms, config } = await connect(address).view(deployment);
  return name === 'group'
    ? (config.vm_group ?? []).map((group) => group.name)
    : vms.map((vm) => shortVmName(vm.name));
}
