import { readFile } from 'node:fs/promises';
import { stripVTControlCharacters } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { editGroups, group } from '../support/documents.ts';
import {
  cleanUp,
  configFile,
  type Env,
  example,
  launch,
  launchRefit,
  type Process,
  refitCommand,
  runRefit,
  scratchFolder,
} from '../support/processes.ts';
import { ensureInstalled, freePort } from '../support/servers.ts';

afterAll(cleanUp);

describe('against the demo, with only the state folder in common', () => {
  let env: Env;
  let demo: Process;
  const refit = (...args: string[]) => runRefit(args, env);
  const json = async (...args: string[]) => JSON.parse((await refit(...args, '--json')).stdout);

  beforeAll(async () => {
    const [http, sim] = [String(await freePort()), String(await freePort())];
    env = {
      REFIT_STATE_DIR: scratchFolder(),
      REFIT_HTTP_PORT: http,
      REFIT_SIM_PORT: sim,
      REFIT_NETCONF_PORT: '0',
    };
    demo = await launchRefit(['demo'], { ...env, REFIT_SIM_BOOT_MS: '300' });
    await demo.printed('inventory');
  });

  test('the demo deploys, plans, applies, and says what to try next', () => {
    expect(demo.output.stdout).toMatch(
      /SERVICE_ALIVE.*Plan for demo\/edge.*\+ vm_group\[name='firewall'\].*VM_DEPLOYED.*VM_ALIVE.*SERVICE_UPDATED.*try:/s,
    );
    expect(demo.output.stderr).toBe('');
  });

  test('plan shows old and new values and changes nothing', async () => {
    const { code, stdout } = await refit('plan', example('update-image.xml'));
    expect([code, stdout]).toEqual([
      0,
      expect.stringContaining("~ vm_group[name='router']/image: cirros -> cirros-2  (at the next redeploy"),
    ]);
    expect((await refit('plan', example('scale-in.xml'))).stdout).toMatch(
      /- Delete VM edge_router_1_\S+ {2}\(cannot be undone; loses the disk, the address [\d.]+.*\)\nAvailability:\n {2}router: 1 of 2 serving VMs will stay up\n0 VMs to create, 0 to interrupt, 1 to delete.*--if-revision 2/,
    );
    expect((await json('status', 'demo/edge')).revision).toBe(2);
  });

  test('apply prints plain lines, each event once, and exits 0 only on success', async () => {
    const applied = await runRefit(
      ['apply', '-', '--rollout', '2'],
      env,
      await readFile(example('update-image.xml')),
    );
    expect(
      applied.stdout.match(/VM_[A-Z]+\b|SERVICE_\w+/g)?.filter((type) => type === 'VM_ALIVE'),
    ).toHaveLength(2);
    expect([applied.code, applied.stdout]).toEqual([0, stripVTControlCharacters(applied.stdout)]);

    const broken = await runRefit(['apply', '-'], env, '<deployment>\n<nmae>x</nmae></deployment>');
    expect([broken.code, broken.stdout]).toEqual([
      1,
      expect.stringMatching(/error: .*nmae.*"name".*line 2.*rejected/is),
    ]);
    expect((await refit('apply', example('scale-in.xml'), '--if-revision', '1')).code).toBe(1);
    expect(await refit('apply', 'no-such-file')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('no-such-file cannot be read'),
    });
  });

  test('on a terminal, apply shows a line for each VM while it works', async () => {
    await ensureInstalled('script', ['bsdutils']);
    const command = `stty cols 120 rows 30; ${process.execPath} ${await refitCommand()} reboot demo/edge`;
    const faults = `http://127.0.0.1:${env.REFIT_SIM_PORT}/faults`;
    await fetch(faults, {
      method: 'POST',
      body: JSON.stringify({ call: 'power', name: 'edge_router_0', effect: 'hang' }),
    });
    const terminal = launch('script', ['-qec', command, '/dev/null'], env);
    await terminal.printed('3 of 8 steps done');
    const text = stripVTControlCharacters(terminal.output.stdout);
    await fetch(faults, { method: 'DELETE' });
    expect(text).toMatch(/> Reboot VM edge_router_0_\S+\s+\. Wait for VM edge_router_1_\S+ to come alive/);
    expect((await terminal.ended).code).toBe(0);
  });

  test('status, events, history, diff and revert agree', async () => {
    expect((await refit('status')).stdout).toMatch(/demo\/edge +SERVICE_ACTIVE_STATE +3/);
    expect((await json('events', 'demo/edge', '--after', '2')).events[0].seq).toBe(3);
    expect((await refit('history', 'demo/edge')).stdout).toMatch(/^3 +\S+ +admin +succeeded +1 /m);
    expect((await refit('diff', 'demo/edge')).stdout).toContain('cirros -> cirros-2');
    expect((await refit('revert', 'demo/edge', '2')).code).toBe(0);
    expect((await refit('status', 'demo/edge')).stdout).toMatch(
      /router +VM_ALIVE_STATE +cirros-2 .* image$/m,
    );
    expect(await refit('drift', 'demo/edge')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('No drift'),
    });
  });

  test('a request is followed, cancelled, and a VM acted on', async () => {
    const following = await launchRefit(['events', '--follow', '--json', 'acme/slow', '--after', '0'], env);
    const slow = JSON.stringify(editGroups('slow', group('a\u009b2J', { image: 'noboot' })));
    await runRefit(['apply', '-', '--no-wait', '--id', 'mine'], env, slow);
    await following.printed('"type":"VM_DEPLOYED"');
    expect((await refit('status', 'acme/slow')).stdout).toContain('a\\x9b2J');
    expect(await refit('cancel', 'mine')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Request mine cancelled'),
    });
    expect((await refit('undeploy', 'acme/slow')).code).toBe(0);

    const { vm_id } = (await json('status', 'demo/edge')).vms[0];
    expect((await refit('stop', 'demo/edge', vm_id)).stdout).toContain('Set force to true');
    expect((await refit('stop', 'demo/edge', vm_id, '--force')).stdout).toContain('VM_STOPPED');
    expect((await refit('monitor', 'off', 'demo/edge')).stdout).toContain('SERVICE_MONITOR_UNSET');
  });

  test('a wrong password, and a gateway that is not there, each name the cure', async () => {
    expect((await runRefit(['status'], { ...env, REFIT_PASSWORD: 'wrong' })).stderr).toContain(
      'Check REFIT_USER and REFIT_PASSWORD',
    );
    expect((await demo.stop('SIGINT')).code).toBe(0);
    expect((await refit('status')).stderr).toMatch(/does not answer at .*"refit up"/);
  });
});

test.concurrent.each([
  [
    'a real VIM when embedded',
    ['up'],
    { vims: [{ id: 'lab', type: 'OPENSTACK' }] },
    /"lab" is real.*Set REFIT_AMQP_URL and REFIT_REDIS_URL/,
  ],
  ['one service without a broker', ['serve', 'planner'], {}, /REFIT_AMQP_URL is not set/],
  [
    'a misspelt configuration',
    ['up'],
    { limits: { vms_per_grop: 1 } },
    /refit\.yaml is wrong\. limits: .*vms_per_grop/,
  ],
])('it refuses to start with %s', async (_, args, config, message) => {
  const { code, stderr } = await runRefit(args, {
    REFIT_CONFIG: await configFile(config),
    REFIT_STATE_DIR: scratchFolder(),
  });
  expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
});
