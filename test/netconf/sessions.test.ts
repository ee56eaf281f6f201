import { once } from 'node:events';
import { createConnection } from 'node:net';
import { NETCONF_NAMESPACE, parseXml } from '@refit/model';
import { type ConfigFile, hashPassword } from '@refit/runtime';
import ssh2, { type ParsedKey } from 'ssh2';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { PASSWORD } from '../support/api.ts';
import {
  edit,
  editGroups,
  freshName,
  group,
  serviceAction,
  undeploy,
  vmAction,
} from '../support/documents.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import {
  connect,
  END,
  editConfig,
  get,
  hello,
  LOCK,
  login,
  opdataPath,
  outcomeOf,
  RUNNING,
  rpc,
  since,
  subscribe,
  texts,
  WAIT,
  xmlOf,
} from './client.ts';

let refit: Refit;
let otherGateway: number;
beforeAll(async () => {
  const password_hash = await hashPassword(PASSWORD);
  refit = await startRefit({
    config: {
      limits: { request_bytes: 20_000, lease_seconds: 4 },
      users: [
        { name: 'red', role: 'operator', tenants: ['red'], password_hash },
        { name: 'viewer', role: 'reader', password_hash },
      ],
    },
  });
  otherGateway = (await refit.start('gateway')).netconfPort ?? 0;
});
afterAll(() => refit?.stop());

const as = (username: string, port = refit.netconfPort) => connect(port, { username });
const kill = (id?: string) => `<kill-session><session-id>${id}</session-id></kill-session>`;
const deploy = (tenant?: string) => editConfig(edit(freshName(), { vm_group: group('g') }, tenant));
const UNLOCK = `<unlock>${RUNNING}</unlock>`;

describe('an rpc', () => {
  it('has its attributes echoed', async () => {
    const reply = await (await as('admin')).raw(
      `<n:rpc xmlns:n="${NETCONF_NAMESPACE}" xmlns:x="urn:x" message-id="&quot;&lt;é" x:user="a&#10;b"><n:close-session/></n:rpc>`,
    );
    expect(parseXml(reply)).toMatchObject({
      namespace: NETCONF_NAMESPACE,
      attributes: [
        { name: 'message-id', value: '"<é' },
        { name: 'user', namespace: 'urn:x', value: 'a\nb' },
      ],
    });
  });

  it('that is wrong gets an error with its message-id, and the session goes on', async () => {
    const session = await as('admin');
    for (const [operation = '', tag] of [
      ['<get>', 'operation-failed'],
      [`<get>${' '.repeat(20_000)}</get>`, 'too-big'],
      ['', 'missing-element'],
      ['<get/><get/>', 'unknown-element'],
      ['<get><filtre/></get>', 'unknown-element'],
      ['<get xmlns="urn:x"/>', 'operation-not-supported'],
      ['<commit/>', 'operation-not-supported'],
      ['<constructor/>', 'operation-not-supported'],
      ['<get-config/>', 'missing-element'],
      ['<get-config><source><candidate/></source></get-config>', 'invalid-value'],
      [get('count(/*)'), 'invalid-value'],
      [deploy().replace('running', 'candidate'), 'operation-not-supported'],
      [UNLOCK, 'operation-failed'],
      [kill(session.id), 'invalid-value'],
      [kill('0'), 'invalid-value'],
    ]) {
      const reply = await session.raw(rpc(operation, 'mine'));
      expect([operation.trim().slice(0, 60), outcomeOf(reply)]).toEqual([operation.trim().slice(0, 60), tag]);
      expect(reply).toContain('message-id="mine"');
    }
    expect(outcomeOf(await session.raw('<rpc><get/></rpc>'))).toBe('missing-attribute');
    expect(await session.outcome('<close-session/>')).toBe('ok');
    expect(await session.closed).toBe('');
  });

  it.each([
    [rpc('<get/>') + END, 'begins with a hello'],
    [hello().replace('</hello>', '<session-id>1</session-id></hello>'), 'no session-id'],
    [hello('2.0'), 'must offer'],
  ])('cannot follow the greeting %s', async (greeting, reason) => {
    expect(await (await connect(refit.netconfPort, {}, greeting)).closed).toContain(reason);
  });
});

describe('a lock', () => {
  it("keeps out other sessions' edits on every gateway, until it is unlocked", async () => {
    const [holder, other] = [await as('admin'), await as('red', otherGateway)];
    expect(await holder.outcome(LOCK)).toBe('ok');
    const denial = await other.send(LOCK);
    expect([outcomeOf(denial), ...texts(denial, 'session-id')]).toEqual(['lock-denied', holder.id]);
    expect(await holder.outcome(LOCK)).toBe('lock-denied');
    expect(await other.outcome(deploy('red'))).toBe('in-use');
    expect(await other.outcome(UNLOCK)).toBe('operation-failed');
    expect(await holder.outcome(deploy())).toBe('ok');
    expect(await holder.outcome(UNLOCK)).toBe('ok');
    expect(await other.outcome(deploy('red'))).toBe('ok');
  });

  it('ends with its connection', async () => {
    const [holder, other] = [await as('admin'), await as('admin', otherGateway)];
    expect(await holder.outcome(LOCK)).toBe('ok');
    holder.client.destroy();
    await expect.poll(() => other.outcome(LOCK), WAIT).toBe('ok');
    await other.send(UNLOCK);
  });

  it.each(['the same', 'another'])('ends when its session is killed from %s gateway', async (where) => {
    const [holder, killer] = [
      await as('admin'),
      await as('admin', where === 'another' ? otherGateway : undefined),
    ];
    expect(await holder.outcome(LOCK)).toBe('ok');
    expect(await killer.outcome(kill(holder.id))).toBe('ok');
    expect(await killer.outcome(LOCK)).toBe('ok');
    expect(await holder.closed).toMatch(/killed by admin|lock was lost/);
    expect(await (await as('admin')).outcome(LOCK)).toBe('lock-denied');
    await killer.send(UNLOCK);
  });

  it("of a tenant's user binds only that user, who cannot kill others either", async () => {
    const [red, again, admin, viewer] = await Promise.all([as('red'), as('red'), as('admin'), as('viewer')]);
    expect(await viewer.outcome(LOCK)).toBe('access-denied');
    expect(await red.outcome(LOCK)).toBe('ok');
    expect(await again.outcome(deploy('red'))).toBe('in-use');
    expect(await admin.outcome(deploy('red'))).toBe('ok');
    expect(await admin.outcome(LOCK)).toBe('ok');
    for (const other of [red, viewer]) expect(await other.outcome(kill(admin.id))).toBe('invalid-value');
    expect(await admin.outcome(UNLOCK)).toBe('ok');
    expect(await again.outcome(kill(red.id))).toBe('ok');
  });
});

it("keeps a user from another tenant's data, edits, actions and events", async () => {
  await refit.apply(editGroups('hidden', group('g')));
  await refit.apply(edit('own', { vm_group: group('g') }, 'red'));
  const before = await refit.view('hidden');
  const [red, viewer] = [await as('red'), await as('viewer')];

  for (const operation of [
    '<get/>',
    '<get-config><source><running/></source></get-config>',
    get('//tenant'),
  ]) {
    const reply = await red.send(operation);
    expect(reply).toContain('<name>own</name>');
    expect(reply).not.toMatch(/acme|hidden/);
  }
  for (const select of [opdataPath('hidden'), '/esc_system_config[//deployment/name="hidden"]']) {
    expect(await red.send(get(select))).toContain('<data></data>');
    expect(await viewer.send(get(select))).not.toContain('<data></data>');
  }

  const stopVm = xmlOf(vmAction(before.vms[0]?.name ?? '', 'STOP'));
  for (const operation of [editConfig(undeploy('hidden')), xmlOf(serviceAction('hidden', 'STOP'))])
    for (const session of [red, viewer]) expect(await session.outcome(operation)).toBe('access-denied');
  expect(await red.outcome(editConfig(undeploy('hidden'), '<test-option>test-only</test-option>'))).toBe(
    'access-denied',
  );
  expect(await red.outcome(stopVm)).toBe('data-missing');
  expect(await viewer.outcome(stopVm)).toBe('access-denied');
  expect(await refit.view('hidden')).toEqual(before);

  await red.send(subscribe(since(0)));
  await refit.apply(undeploy('hidden'));
  await refit.apply(undeploy('own', 'red'));
  await red.heard('SERVICE_UNDEPLOYED');
  expect(new Set(red.notifications.flatMap((xml) => texts(xml, 'tenant')))).toEqual(new Set(['red']));
});

describe('the SSH server', () => {
  async function alone(config: ConfigFile = {}) {
    const own = await startRefit({ config, without: ['planner', 'monitor', 'notifier', 'executor-sim'] });
    onTestFinished(() => own.stop());
    return own;
  }

  it('keeps its host key across a restart, and frees locks when it stops', async () => {
    const own = await alone();
    const keys: string[] = [];
    const hostVerifier = (key: Buffer) => keys.push(key.toString('base64')) > 0;
    const first = await connect(own.netconfPort, { hostVerifier });
    await first.send(LOCK);
    await own.stopService('gateway');
    expect(await first.closed).toContain('The gateway is stopping');
    const { netconfPort = 0 } = await own.start('gateway');
    expect(await (await connect(netconfPort, { hostVerifier })).outcome(LOCK)).toBe('ok');
    await login(refit.netconfPort, { hostVerifier });
    expect(keys.map((key) => key === keys[0])).toEqual([true, true, false]);
  });

  it('shares the limit on failed logins with HTTP', async () => {
    const own = await alone({ limits: { failed_logins: 2 } });
    for (const password of ['wrong', 'worse', PASSWORD])
      await expect(login(own.netconfPort, { password })).rejects.toThrow('authentication methods failed');
    expect((await own.call('/v1/events')).status).toBe(429);
  });

  it('wants a signature by the listed key, and refuses a list with anything else in it', async () => {
    const [listed, other] = [1, 2].map(() => ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256 }));
    const own = await alone({ users: [{ name: 'ops', role: 'operator', public_keys: [listed.public] }] });
    const withKey = (key: ParsedKey) =>
      login(own.netconfPort, { authHandler: [{ type: 'publickey', username: 'ops', key }] });
    const [right, wrong] = [listed, other].map((pair) => ssh2.utils.parseKey(pair.private) as ParsedKey);
    await withKey(right);
    await expect(withKey(Object.assign(wrong, { getPublicSSH: () => right.getPublicSSH() }))).rejects.toThrow(
      'authentication methods failed',
    );

    own.host.config.users[0].public_keys = [listed.private];
    await expect(own.start('gateway')).rejects.toThrow('Entry 1 of public_keys');
  });

  it('limits sessions', async () => {
    const { netconfPort } = await alone({ limits: { sessions: 2 } });
    const [first] = [await connect(netconfPort), await connect(netconfPort)];
    await expect(connect(netconfPort)).rejects.toThrow('subsystem');
    await first.send('<close-session/>');
    await first.closed;
    expect(await (await connect(netconfPort)).outcome('<get/>')).toBe('data');
  });

  it('limits connections that have not logged in, and drops them after a while', async () => {
    const { netconfPort } = await alone({ limits: { sessions: 1 } });
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const silent = createConnection(netconfPort, '127.0.0.1');
    await once(silent, 'data');
    await once(createConnection(netconfPort, '127.0.0.1').resume(), 'close');
    expect(silent.closed).toBe(false);
    vi.advanceTimersByTime(30_000);
    await once(silent, 'close');
  });
});
