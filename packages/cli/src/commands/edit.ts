import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type DeploymentRef, deploymentKey } from '@refit/messages';
import { fitsXml, type Problem } from '@refit/model';
import { SetupError } from '@refit/runtime';
import { type Body, deploymentsIn, readFiles } from '../client/files.ts';
import { connect, type Gateway } from '../client/gateway.ts';
import { agrees } from '../client/prompt.ts';
import { confirmAndSend, planOf, type SendOptions } from '../client/send-request.ts';
import { resolveVms } from '../client/vm-names.ts';
import { type FormatOptions, formatOf, showConfiguration } from '../show/configuration.ts';
import { changesNothing } from '../show/plans.ts';
import { showProblems } from '../show/results.ts';
import { escapeControls, printNote } from '../show/text.ts';

/** The edited text is kept, and its place is printed, whenever the command ends without having applied it. */
export async function editDeployment(
  deployment: DeploymentRef,
  given: SendOptions & FormatOptions,
): Promise<void> {
  const gateway = connect(given);
  const { config, revision } = await gateway.view(deployment);
  const format = formatOf(given, fitsXml(config) ? 'xml' : 'yaml');
  const original = showConfiguration(deployment.tenant, config, format);
  const remove = given.remove && (await resolveVms(gateway, [deployment], given.remove));
  const options = { ifRevision: String(revision), ...given, json: false, remove };

  const folder = mkdtempSync(join(tmpdir(), 'refit-edit-'));
  const file = join(folder, `deployment.${format}`);
  writeFileSync(file, original, { mode: 0o600 });
  const isEdited = (): boolean => readIfThere(file, original) !== original;
  let applied = false;
  process.on('exit', () => {
    if (applied || !isEdited()) rmSync(folder, { recursive: true, force: true });
    else printNote(escapeControls(`Your text is kept in ${file}`));
  });
  // Ctrl-C would otherwise skip the handler above. While a request runs, another listener explains and exits.
  process.on('SIGINT', () => process.listenerCount('SIGINT') === 1 && process.exit(130));

  do {
    runEditor(file);
    if (!isEdited()) return printNote('The text is as it was, so nothing was sent.');
    const outcome = await tryEdit(gateway, deployment, await readFiles([file], true), options);
    applied = outcome === 'applied';
    if (outcome !== 'mistaken') return;
  } while (await agrees('Edit it again?'));
  process.exitCode = 1;
}

async function tryEdit(
  gateway: Gateway,
  deployment: DeploymentRef,
  body: Body,
  options: SendOptions,
): Promise<'applied' | 'not applied' | 'mistaken'> {
  const name = `${deployment.tenant}/${deployment.name}`;
  const mistaken = (problems: readonly Problem[]): 'mistaken' => {
    printNote(...showProblems('error', problems));
    return 'mistaken';
  };
  if (deploymentsIn(body).some((named) => deploymentKey(named) !== deploymentKey(deployment)))
    return mistaken([
      { path: '/', message: `The text must name only ${name}. A deployment cannot be renamed.` },
    ]);

  const plan = await planOf(gateway, body, options);
  if (plan.status !== 'planned') {
    if (plan.revision === undefined || String(plan.revision) === options.ifRevision)
      return mistaken(plan.problems);
    throw new SetupError(
      `${name} went from revision ${options.ifRevision} to ${plan.revision} while you edited, so this text is stale. "refit diff" shows that change. Edit it afresh.`,
    );
  }
  const { status } = await confirmAndSend(gateway, body, options, plan);
  return status === 'succeeded' || changesNothing(plan) ? 'applied' : 'not applied';
}

function readIfThere(file: string, otherwise: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return otherwise;
  }
}

/** As with git, the variable is a shell command, so that it may have arguments. */
function runEditor(file: string): void {
  const editor = process.env.VISUAL || process.env.EDITOR || 'vi';
  const { status } = spawnSync('sh', ['-c', `${editor} "$@"`, 'sh', file], { stdio: 'inherit' });
  if (status !== 0)
    throw new SetupError(
      `The editor "${editor}" failed, so nothing was sent. VISUAL or EDITOR chooses another.`,
    );
}
