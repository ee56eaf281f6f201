import { statSync } from 'node:fs';
import { join } from 'node:path';
import { shortVmName } from '@refit/messages';
import { expect, test } from 'vitest';
import { userWith } from '../gateway/support.ts';
import { edit, group, HEALING, NEVER_BOOTS, scaling, TENANT } from '../support/documents.ts';
import { launch, refitCommand, runRefit, scratchFolder } from '../support/processes.ts';
import { commandScene, folderWith } from './support.ts';

const ops = userWith('ops', { role: 'reader', tenants: ['core'] });
const { scene, env, refit, start } = commandScene({ config: { users: [ops.entry] } });
const MANUAL = { recovery_policy: { recovery_type: 'MANUAL' } };

/** Runs a line in bash, where `refit` is the built command. */
async function shell(line: string) {
  const bin = folderWith({ refit: `#!/bin/sh\nexec ${process.execPath} ${await refitCommand()} "$@"` });
  const running = launch('bash', ['-c', line], env({ PATH: `${bin}:${process.env.PATH}` }));
  running.child.stdin.end();
  return running.ended;
}

test.concurrent('status says what is wrong with a dead VM, and the command that it offers mends it', async () => {
  const dep = await scene.deploy({ vm_group: group("it's $(a)", scaling(2), HEALING, MANUAL) });
  await dep.after(() => dep.break(), 'VM_MANUAL_RECOVERY_NEEDED');
  const path = `${TENANT}/${dep.name}`;
  const [list, { stdout }, requests, events] = await Promise.all([
    refit('status'),
    refit('show', path),
    refit('requests', path),
    refit('events', path, '--tail', '1'),
  ]);
  expect(list.stdout).toMatch(new RegExp(`^${path} +SERVICE_ACTIVE_STATE +1 +1/2 +degraded`, 'm'));
  expect(stdout).toMatch(
    /1 of 2 VMs alive, degraded since .*What is wrong:.*is down.*VM_ALIVE=0.*VM_ALIVE=100/s,
  );
  expect(requests.stdout).toMatch(
    /recovery +\w+ +automatic +auto-\S+\n {2}KPI VM_ALIVE = 0 \(not GT 1\) on VM/,
  );
  expect(events.stdout).toMatch(/^.*VM_MANUAL_RECOVERY_NEEDED.*KPI VM_ALIVE = 0 .*\n$/);

  expect((await shell(/^ +(refit .*)$/m.exec(stdout)?.[1] ?? 'false')).code).toBe(0);
  expect(await dep.view()).toMatchObject({ health: 'healthy' });
});

test.concurrent('a failed scale shows its cause, and is retried by the name of its deployment', async () => {
  const dep = await scene.deploy({ vm_group: group('a') });
  const path = `${TENANT}/${dep.name}`;
  const lift = dep.fault({ call: 'create_vm', effect: 'refuse', message: 'No valid host.' });
  expect((await refit('scale', path, 'a', '2-3')).code).toBe(1);
  expect((await refit('status', path)).stdout).toMatch(
    new RegExp(
      `1 of 2 VMs alive, error since.*No valid host.*refit revert ${path} 1\n.*refit retry \\S+\n`,
      's',
    ),
  );
  lift();
  expect((await refit('retry', path)).code).toBe(0);
  expect((await refit('history', path)).stdout).toMatch(/^2 .* succeeded on retry/m);
});

test.concurrent('a rollback is called that everywhere, and no retry is suggested', async () => {
  const dep = await scene.deploy({ vm_group: group('a', scaling(2)) });
  const { id } = await dep.send(
    { vm_group: { name: 'a', ...NEVER_BOOTS } },
    { rollout: 1, on_failure: 'rollback' },
  );
  const path = `${TENANT}/${dep.name}`;
  const [result, status, history] = await Promise.all([
    refit('result', id, '--exit-code'),
    refit('status', path),
    refit('history', path),
  ]);
  expect(result).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('failed and was rolled back, at revision 1.'),
  });
  expect(status.stdout).toContain('failed and was rolled back');
  expect(status.stdout).not.toContain('retry');
  expect(history.stdout).toMatch(/^- .* rolled back .*\n1 /m);
});

test.concurrent('a step that repeats is reported, Ctrl-C leaves the request running, and cancel ends it', async () => {
  const dep = await scene.deploy({ vm_group: group('a') });
  const path = `${TENANT}/${dep.name}`;
  dep.fault({ call: 'create_vm', effect: 'transient', message: 'Nova says 503.' });
  const scaling = await start('scale', path, 'a', '2', '--id', `grow ${dep.name}`);
  await scaling.printed('Nova says 503.');
  const planning = await start('drift', path, '--dry-run');
  await planning.printed(`Waiting for request grow ${dep.name} to end`);
  expect(await scaling.stop('SIGINT')).toMatchObject({
    code: 130,
    stderr: expect.stringMatching(/goes on.*refit result --wait 'grow dep\d+'.*refit cancel 'grow dep\d+'/s),
  });
  expect((await dep.view()).running).toBe(`grow ${dep.name}`);
  expect(await refit('cancel', path)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('cancelled'),
  });
  await planning.ended;
});

test.concurrent('a scale-in removes a VM that is given by its short name', async () => {
  const dep = await scene.deploy({ vm_group: group('a', scaling(2)) });
  const [, second] = (await dep.view()).vms;
  expect((await refit('scale', `${TENANT}/${dep.name}`, 'a', '1', '--remove', 'a_0')).code).toBe(0);
  expect((await dep.view()).vms.map(({ name }) => name)).toEqual([second.name]);
});

test.concurrent('odd names can be read, and do not spoil the list', async () => {
  for (const name of ['..', 'x'.repeat(256), 'a\u202eb'])
    await scene.refit.apply(edit(name, { vm_group: group('a') }, 'o/d'));
  const [dots, list] = await Promise.all([refit('status', 'o%2Fd/..'), refit('status')]);
  expect(dots.stdout).toContain('o/d/..  SERVICE_ACTIVE_STATE');
  expect(list.stdout).toContain('a\\u202eb');
  expect(list.stdout.split('\n').filter((line) => line.length > 120)).toHaveLength(1);
});

test.concurrent('a login is saved for its owner only, and goes to no other address', async () => {
  const own = { REFIT_STATE_DIR: scratchFolder() };
  const { url } = scene.refit;
  expect((await runRefit(['login', url, '--user', 'ops'], own, 'wrong')).code).toBe(1);
  expect((await runRefit(['login', url, '--user', 'ops', '--name', 'lab'], own, `${ops.token}\n`)).code).toBe(
    0,
  );
  expect(statSync(join(own.REFIT_STATE_DIR, 'contexts.json')).mode & 0o777).toBe(0o600);
  const [here, elsewhere] = await Promise.all([
    runRefit(['whoami'], own),
    runRefit(['whoami', '--url', `${url}/other`], own),
  ]);
  expect(here.stdout).toContain(`ops (reader) at ${url}\ntenants: core`);
  expect(elsewhere.stderr).toContain('There is no password');
  await runRefit(['logout'], own);
  expect((await runRefit(['whoami', '--context', 'lab'], own)).stderr).toContain('no context "lab"');
});

test.concurrent('bash completes commands, options, choices, deployments and VMs, and quotes names', async () => {
  await scene.refit.apply(edit('tab;$(x)', { vm_group: group('a') }, 'tab'));
  const dep = await scene.deploy({ vm_group: group('a') });
  const lines = [
    'refit req',
    'refit plan --exit',
    'refit apply --on-failure ',
    'refit status tab/',
    `refit stop --id x ${TENANT}/${dep.name} `,
  ];
  const complete = (line: string) =>
    `COMP_LINE='${line}' COMP_POINT=${line.length} _refit; echo "\${COMPREPLY[*]}"`;
  const { stdout } = await shell(['source <(refit completion bash)', ...lines.map(complete)].join('\n'));
  expect(stdout.trimEnd().split('\n')).toEqual([
    'requests',
    '--exit-code',
    'stop rollback',
    'tab/tab\\;\\$\\(x\\)',
    shortVmName((await dep.view()).vms[0].name),
  ]);
});
