import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { api, PASSWORD } from '../support/api.ts';
import { cleanUp, type Env, example, launch, refitCommand, scratchFolder } from '../support/processes.ts';
import { freePort } from '../support/servers.ts';
import { shell } from './shell.ts';

afterAll(cleanUp);

async function prepare() {
  const [state, port] = [scratchFolder(), await freePort()];
  const script = join(dirname(await refitCommand()), 'local.js');
  const env = {
    REFIT_STATE_DIR: state,
    REFIT_ADMIN_PASSWORD: PASSWORD,
    REFIT_HTTP_PORT: String(port),
    REFIT_NETCONF_PORT: '0',
    REFIT_SIM_PORT: String(await freePort()),
    REFIT_SIM_BOOT_MS: '10',
  };
  return {
    ...api(`http://127.0.0.1:${port}`),
    state,
    env,
    local: (args: string[] = [], more: Env = {}) =>
      launch(process.execPath, [script, ...args], { ...env, ...more }),
    /** The processes that have the state folder in their environment, or work in it. */
    leftBehind: () =>
      shell(
        `set +e; cd /proc; grep -ls ${state} [0-9]*/environ; find [0-9]*/cwd -lname '${state}*'; true`,
        '/',
      ),
  };
}

test('runs the counted processes, restarts one that dies, stops cleanly, and keeps its data', async () => {
  const refit = await prepare();
  const first = refit.local(['--scale', 'executor-sim=3']);
  await first.printed('Refit is up');
  const executors = [...first.output.stdout.matchAll(/executor-sim-\d +pid (\d+)/g)].map(([, pid]) =>
    Number(pid),
  );
  expect(executors).toHaveLength(3);
  await refit.apply(await readFile(example('deploy.xml'), 'utf8'));

  for (const pid of executors) process.kill(pid, 'SIGKILL');
  await first.printed('executor-sim-3 ended, and was started again');
  await refit.apply(await readFile(example('add-group.xml'), 'utf8'));
  const { revision } = await refit.view('edge', 'demo');
  const doctor = await shell(`source local/env; node ${await refitCommand()} doctor`, refit.state, refit.env);
  expect(doctor).toContain('connected as refit');

  expect(await refit.local().ended).toMatchObject({ code: 1, stderr: expect.stringContaining('is using') });
  expect(await refit.leftBehind()).not.toBe('');
  expect(await first.stop('SIGINT')).toMatchObject({ code: 0, stderr: '' });
  await expect.poll(refit.leftBehind).toBe('');
  expect(await readFile(join(refit.state, 'local/logs/planner-1.log'), 'utf8')).toMatch(/"stopped"}\n$/);

  const second = refit.local();
  await second.printed('Refit is up');
  expect(await refit.view('edge', 'demo')).toMatchObject({ revision });
  expect((await second.stop('SIGTERM')).code).toBe(0);
});

test('says why a service cannot start, and leaves nothing running', async () => {
  const refit = await prepare();
  const { code, stderr } = await refit.local([], { REFIT_TLS_KEY_FILE: 'alone.pem' }).ended;
  expect([code, stderr]).toEqual([1, expect.stringMatching(/gateway-1 did not start.*TLS needs both/s)]);
  await expect.poll(refit.leftBehind).toBe('');
});

test.each(['gateway=2', 'executor-vcd=2', 'executor-sim=0', 'executor-sim=1000', 'executor-sim'])(
  'refuses --scale %s',
  async (scale) => {
    const { code, stderr } = await (await prepare()).local(['--scale', scale]).ended;
    expect([code, stderr]).toEqual([
      1,
      expect.stringContaining('This configuration has executor-sim, planner'),
    ]);
  },
);
