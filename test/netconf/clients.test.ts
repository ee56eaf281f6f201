import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { NETCONF_NAMESPACE, parseXml } from '@refit/model';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD, typesOf } from '../support/api.ts';
import {
  day0,
  edit,
  editGroups,
  group,
  HEALING,
  network,
  networks,
  nic,
  nics,
  scaling,
  serviceAction,
  undeploy,
  vmAction,
} from '../support/documents.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import { ensureInstalled } from '../support/servers.ts';
import {
  connect,
  descendants,
  END,
  editConfig,
  get,
  hello,
  kindOf,
  opdataPath,
  outcomeOf,
  rpc,
  since,
  subscribe,
  texts,
  xmlOf,
} from './client.ts';

const run = promisify(execFile);
const PYTHON = '/usr/bin/python3';
const KEY_TYPES = ['ed25519', 'ecdsa', 'rsa'];
let refit: Refit;
let folder: string;

beforeAll(async () => {
  await ensureInstalled([PYTHON, '-c', 'import ncclient'], ['python3-ncclient']);
  await ensureInstalled('ssh', ['openssh-client']);
  await ensureInstalled('yanglint', ['libyang2-tools']);
  folder = await mkdtemp(join(tmpdir(), 'refit-netconf-'));
  const makeKey = async (type: string, name = type) => {
    await run('ssh-keygen', ['-q', '-t', type, '-N', '', '-f', join(folder, name)]);
    return readFile(join(folder, `${name}.pub`), 'utf8');
  };
  await makeKey('ed25519', 'unlisted');
  const public_keys = await Promise.all(KEY_TYPES.map((type) => makeKey(type)));
  refit = await startRefit({ config: { users: [{ name: 'ops', role: 'operator', public_keys }] } });
});

afterAll(async () => {
  await refit?.stop();
  await rm(folder, { recursive: true, force: true });
});

it('ncclient deploys, updates, reads, acts, undeploys and replays', async () => {
  const text = 'é ]]>]]> <&>\n##\n';
  const given = {
    port: refit.netconfPort,
    password: PASSWORD,
    deploy: xmlOf(editGroups('py', group('g', day0('a.cfg', text)))),
    wrong: xmlOf(editGroups('py', { name: 'g', bootup_time: 'soon' })),
    update: xmlOf(editGroups('py', { name: 'g', ...scaling(2) })),
    stop: xmlOf(serviceAction('py', 'STOP')),
    undeploy: xmlOf(undeploy('py')),
    state: `${opdataPath('py').slice(1)}/state_machine/state`,
  };
  const { stdout } = await run(PYTHON, [join(import.meta.dirname, 'lifecycle.py'), JSON.stringify(given)]);
  const seen = JSON.parse(stdout);

  const events = typesOf(await refit.events('py'));
  expect(seen).toMatchObject({
    deploy: ['VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_ALIVE'],
    deployed: ['SERVICE_ACTIVE_STATE'],
    rejection: { tag: 'invalid-value', path: expect.stringMatching(/vm_group\[name='g'\]\/bootup_time$/) },
    stored: ['2', text],
    stop: ['VM_STOPPED', 'VM_STOPPED', 'SERVICE_STOPPED'],
    schema: 'module esc {',
    undeployed: [],
    replay: [...events, 'replayComplete'],
  });
  expect([...seen.deploy, ...seen.update, ...seen.stop, ...seen.undeploy]).toEqual(events);
  expect(seen.reply).toContain('<ok/>');
  expect(descendants(parseXml(seen.reply)).map(({ namespace }) => namespace)).toEqual([
    NETCONF_NAMESPACE,
    NETCONF_NAMESPACE,
  ]);
});

describe('OpenSSH', () => {
  /** As `ssh -s netconf < file`: all input is there at once, and then it ends. */
  async function ssh(input: string, key = 'ed25519', command = ['-s', 'netconf']) {
    const options = [
      'BatchMode=yes',
      'IdentitiesOnly=yes',
      'IdentityAgent=none',
      'StrictHostKeyChecking=accept-new',
      `UserKnownHostsFile=${join(folder, 'known_hosts')}`,
    ];
    const args = [
      '-F',
      'none',
      '-i',
      join(folder, key),
      '-p',
      String(refit.netconfPort),
      ...options.flatMap((option) => ['-o', option]),
    ];
    const running = run('ssh', [...args, 'ops@127.0.0.1', ...command]);
    running.child.stdin?.on('error', () => {}).end(input);
    return (await running).stdout;
  }
  async function script(...operations: string[]) {
    const output = await ssh(
      hello() + operations.map((operation, id) => `${rpc(operation, id)}\n${END}\n`).join(''),
    );
    return output.split(END).slice(1, -1);
  }

  it('deploys, updates, reads, acts and replays', async () => {
    const began = Date.now();
    const changes = await script(
      editConfig(editGroups('sh', group('g'))),
      editConfig(editGroups('sh', { name: 'g', ...scaling(2) })),
      xmlOf(serviceAction('sh', 'STOP')),
    );
    expect(changes.map(outcomeOf)).toEqual(['ok', 'ok', 'ok']);
    expect(changes.map((reply) => /message-id="(\d)"/.exec(reply)?.[1])).toEqual(['0', '1', '2']);
    await expect
      .poll(async () => (await refit.view('sh')).state, { timeout: 10_000 })
      .toBe('SERVICE_STOPPED_STATE');

    const window = `${since(began)}<stopTime>${new Date().toISOString()}</stopTime>`;
    const [data = '', ok = '', ...notifications] = await script(
      get(`${opdataPath('sh')}/state_machine`),
      subscribe(window),
    );
    expect(texts(data, 'state')).toEqual(['SERVICE_STOPPED_STATE', 'VM_SHUTOFF_STATE', 'VM_SHUTOFF_STATE']);
    expect(outcomeOf(ok)).toBe('ok');
    expect(notifications.map(kindOf)).toEqual([
      ...typesOf(await refit.events('sh')),
      'replayComplete',
      'notificationComplete',
    ]);
  });

  it.each(KEY_TYPES)('logs in with an %s key, and uses chunks straight after its hello', async (key) => {
    const close = rpc('<close-session/>');
    const output = await ssh(`${hello('1.1')}\n#${close.length}\n${close}\n##\n`, key);
    expect(output.split(END)[1]).toMatch(/^\n#\d+\n.*<ok\/><\/rpc-reply>\n##\n$/s);
  });

  it('is refused with a key that is not listed, and gets no commands', async () => {
    await expect(ssh('', 'unlisted')).rejects.toThrow('Permission denied');
    await expect(ssh('', 'ed25519', ['true'])).rejects.toThrow('exec request failed');
    await expect(ssh('', 'ed25519', ['-s', 'sftp'])).rejects.toThrow('subsystem request failed');
  });

  it('is told why its session ended', async () => {
    await expect(ssh(`${hello('1.1')}${rpc('<get/>')}${END}`)).rejects.toThrow('A chunk header is missing');
  });
});

it('serves every module that it advertises, and yanglint finds its data and events valid', async () => {
  const began = Date.now();
  const content = {
    ...networks(network('sync', '192.0.2')),
    vm_group: group('g', HEALING, nics(nic(0, 'mgmt'), nic(1, 'sync')), scaling(2), day0('a.cfg', 'text')),
  };
  for (const name of ['one', 'two']) await refit.apply(edit(name, content));
  await refit.apply(editGroups('one', { name: 'g', image: 'newer' }));
  await refit.apply(vmAction((await refit.view('two')).vms[0]?.name ?? '', 'RECOVER'));
  await refit.send(editGroups('one', { name: 'g', image: 'missing' }));

  const session = await connect(refit.netconfPort);
  const advertised = texts(session.serverHello, 'capability').flatMap(
    (uri) => /module=(.+)&revision=(.+)/.exec(uri)?.slice(1) ?? [],
  );
  const listed = await session.send(get('/netconf-state/schemas'));
  expect([...texts(listed, 'identifier'), ...texts(listed, 'version')]).toEqual(advertised);
  const getSchema = (identifier?: string, version?: string) =>
    session.send(
      `<get-schema xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"><identifier>${identifier}</identifier><version>${version}</version></get-schema>`,
    );
  expect(outcomeOf(await getSchema('ietf-netconf', advertised[1]))).toBe('invalid-value');
  expect(outcomeOf(await getSchema('esc', '2014-01-01'))).toBe('invalid-value');

  // yanglint compares the file's name with the module's name and revision.
  const module = join(folder, `${advertised.join('@')}.yang`);
  await writeFile(module, texts(await getSchema(...advertised), 'data').join());
  expect(await run('yanglint', [module])).toEqual({ stdout: '', stderr: '' });
  async function lint(type: string, documents: string[]) {
    const files = documents.map((_, at) => join(folder, `${type}-${at}.xml`));
    await Promise.all(files.map((file, at) => writeFile(file, documents[at] ?? '')));
    return run('yanglint', ['-t', type, module, ...files]);
  }
  const dataOf = async (operation: string) =>
    /<data>(.+)<\/data>/s.exec(await session.send(operation))?.[1] ?? 'nothing';

  const everything = await dataOf('<get/>');
  expect(everything).toContain('<out_of_date>image</out_of_date>');
  expect(await lint('data', [everything])).toEqual({ stdout: '', stderr: '' });
  expect(
    await lint('config', [await dataOf('<get-config><source><running/></source></get-config>')]),
  ).toEqual({ stdout: '', stderr: '' });
  expect(await lint('get', [await dataOf(get('//ip_address'))])).toEqual({ stdout: '', stderr: '' });
  await expect(lint('data', [everything.replace('OPER_UP', 'OPER_SIDEWAYS')])).rejects.toThrow(
    'OPER_SIDEWAYS',
  );

  await session.send(subscribe(since(began)));
  await session.heard('replayComplete');
  await session.heard('VM_RECOVERY_COMPLETE');
  expect(await lint('nc-notif', session.notifications.slice(0, -1))).toEqual({ stdout: '', stderr: '' });
});
