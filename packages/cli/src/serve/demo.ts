import { fileURLToPath } from 'node:url';
import { readSettings } from '@refit/runtime';
import { readFiles } from '../client/files.ts';
import { connect } from '../client/gateway.ts';
import { sendAndShow } from '../client/send-request.ts';
import { showStatus } from '../show/status.ts';
import { print, styled } from '../show/text.ts';
import { runProcess } from './process.ts';

const EXAMPLES = 'docs/examples';

/** Starts Refit embedded, walks through a deploy and an update, and stays up. */
export async function demo(given: NodeJS.ProcessEnv): Promise<void> {
  // The examples must never reach a real broker, store or VIM, whatever the shell has set.
  const {
    REFIT_AMQP_URL,
    REFIT_REDIS_URL,
    REFIT_CONFIG,
    REFIT_SIM_URL,
    REFIT_USER,
    REFIT_PASSWORD,
    ...rest
  } = given;
  const env = { REFIT_LOG_LEVEL: 'warn', ...rest };
  const started = await runProcess('all', env);
  const url = started?.gateway?.url;
  if (!url) return;
  const gateway = connect({}, { ...env, REFIT_URL: url });
  const refit = given.npm_lifecycle_event === 'start' ? 'node dist/refit.js' : 'refit';
  const shown = (file: string): string =>
    given.npm_lifecycle_event === 'start' ? `${EXAMPLES}/${file}` : pathOf(file);

  print(`Refit is running in this process, with a simulated cloud. It keeps nothing when it stops.`);
  for (const [verb, file] of [
    ['apply', 'deploy.xml'],
    ['plan', 'add-group.xml'],
    ['apply', 'add-group.xml'],
  ] as const) {
    print('', styled('bold', `$ refit ${verb} ${shown(file)}`));
    await sendAndShow(gateway, await readFiles([pathOf(file)]), { dryRun: verb === 'plan' });
  }
  print(
    '',
    styled('bold', '$ refit status demo/edge'),
    ...showStatus(await gateway.view({ tenant: 'demo', name: 'edge' }), { short: process.stdout.isTTY }),
  );

  const { REFIT_STATE_DIR, REFIT_ADMIN_PASSWORD } = readSettings(env);
  print(
    '',
    styled('bold', 'Refit stays up until Ctrl-C. In another terminal, try:'),
    `  ${refit} plan ${shown('scale-out.xml')}`,
    `  ${refit} apply ${shown('scale-out.xml')}`,
    `  ${refit} events --follow`,
    `  ${refit} --help`,
    `The console is at ${url}. Log in as admin, with the password in ${REFIT_ADMIN_PASSWORD ? 'REFIT_ADMIN_PASSWORD' : `${REFIT_STATE_DIR}/admin-password`}.`,
    `The simulated cloud's inventory is at ${started.simulatorUrl}/inventory.`,
  );
}

/** The package has the examples beside the folder of its bundle. */
function pathOf(file: string): string {
  return fileURLToPath(new URL(`../${EXAMPLES}/${file}`, import.meta.url));
}
