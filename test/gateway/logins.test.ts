import { mkdtemp, readdir, readFile, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createLog, hashPassword, keptSecret, parseConfig } from '@refit/runtime';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startEdge, upTo } from '../notifier/support.ts';
import { api, PASSWORD } from '../support/api.ts';
import { get, post, userWith } from './support.ts';

const without = ['notifier' as const];
const password_hash = await hashPassword('sé:same');
const login = async (url: string, name: string, password: string) =>
  (await get(api(url, name, password), '/v1/me')).code;

test('a user logs in by password or token, and no secret reaches the log', async () => {
  const lines: string[] = [];
  const ops = userWith('ops', { role: 'reader', tenants: ['t'], password_hash });
  const log = createLog('trace', { write: (line) => lines.push(line) });
  const { url } = await startEdge({ config: { users: [ops.entry] }, without, log });
  const bearer = (token: string) => fetch(`${url}/v1/me`, { headers: { authorization: `Bearer ${token}` } });

  expect(await (await bearer(ops.token)).json()).toEqual({ name: 'ops', role: 'reader', tenants: ['t'] });
  expect((await bearer('refit_wrong')).status).toBe(401);
  // More at once than may fail: they share one check.
  expect(await Promise.all(upTo(30).map(() => login(url, 'ops', 'sé:same')))).toEqual(Array(30).fill(200));
  const wrong = [
    ['ops', PASSWORD],
    ['admin', ops.token],
    ['sé', ''],
  ];
  expect(await Promise.all(wrong.map(([name, password]) => login(url, name, password)))).toEqual([
    401, 401, 401,
  ]);
  expect(lines.join()).toContain('A login failed');
  for (const secret of [ops.token, PASSWORD, 'sé']) expect(lines.join()).not.toContain(secret);
});

test('failed logins are limited for each user, even when they come at once, and for a minute', async () => {
  const ops = userWith('ops', { role: 'reader', password_hash });
  const { url } = await startEdge({ config: { users: [ops.entry], limits: { failed_logins: 2 } }, without });
  const guesses = await Promise.all(upTo(5).map((guess) => login(url, 'admin', `guess ${guess}`)));
  expect(guesses.sort()).toEqual([401, 401, 429, 429, 429]);
  expect([await login(url, 'admin', PASSWORD), await login(url, 'ops', 'sé:same')]).toEqual([429, 200]);

  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 61_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect(await login(url, 'admin', PASSWORD)).toBe(200);
});

test('an address that tries many names is limited too, but not for those who have logged in', async () => {
  const { url } = await startEdge({ config: { limits: { failed_logins: 1 } }, without });
  const guesses = await Promise.all(upTo(11).map((guess) => login(url, `user${guess}`, 'guess')));
  expect(guesses.sort()).toEqual([...Array(10).fill(401), 429]);
  expect(await login(url, 'admin', PASSWORD)).toBe(200);
});

test('without a setting, the admin password is generated and kept for its owner alone', async () => {
  const refit = await startEdge({ env: { REFIT_ADMIN_PASSWORD: undefined }, without });
  const file = join(refit.host.settings.REFIT_STATE_DIR, 'admin-password');
  expect((await stat(file)).mode & 0o777).toBe(0o600);
  const password = (await readFile(file, 'utf8')).trim();
  for (const { url = '' } of [refit, await refit.start('gateway')])
    expect(await login(url, 'admin', password)).toBe(200);
});

test('those who race for a kept secret all get the same one', async () => {
  const parent = await mkdtemp(join(tmpdir(), 'refit-secret-'));
  onTestFinished(() => rm(parent, { recursive: true }));
  const folder = join(parent, 'state');
  const secrets = await Promise.all(upTo(10).map(() => keptSecret(folder, 'secret')));
  expect([new Set(secrets).size, await readdir(folder)]).toEqual([1, ['secret']]);
});

test("a password_hash for admin replaces the setting's password", async () => {
  const { url } = await startEdge({
    config: { users: [{ name: 'admin', role: 'operator', password_hash }] },
    without,
  });
  expect([await login(url, 'admin', PASSWORD), await login(url, 'admin', 'sé:same')]).toEqual([401, 200]);
});

test.each([
  [[{ password_hash: 'plain-text' }], 'not the password'],
  [[{ token_hashes: ['plain-text'] }], 'not the token'],
  [[{}, {}], 'same name'],
  [[{}, { name: 'b', amqp_user: 'a' }], 'same broker account'],
])('the users %j are refused', (users, reason) => {
  const parse = () => parseConfig({ users: users.map((user) => ({ name: 'a', role: 'reader', ...user })) });
  expect(parse).toThrow(reason);
  expect(parse).not.toThrow('plain-text');
});

test('every documented route but the health checks needs a login', async () => {
  const refit = await startEdge({ without });
  const open: string[] = [];
  for (const [path, operations] of Object.entries((await get(refit, '/v1/openapi.json')).body.paths)) {
    for (const method of Object.keys(operations as object)) {
      const { status } = await fetch(refit.url + path.replace(/[{}]/g, ''), { method: method.toUpperCase() });
      if (status !== 401) open.push(path);
    }
  }
  expect(open).toEqual(['/healthz', '/readyz']);

  const challenge = async (headers: Record<string, string>) =>
    (await fetch(`${refit.url}/v1/me`, { headers })).headers.get('www-authenticate');
  expect([await challenge({}), await challenge({ 'x-requested-with': 'console' })]).toEqual([
    expect.stringMatching(/^Basic/),
    null,
  ]);
});

test('a browser cannot post from another site', async () => {
  const refit = await startEdge({ without });
  const codeFor = async (headers: Record<string, string>) =>
    (await post(refit, '/v1/requests', '', headers)).code;
  for (const origin of ['https://example.org', 'null', 'http://127.0.0.1:1'])
    expect(await codeFor({ origin })).toBe(403);
  expect(await codeFor({ 'sec-fetch-site': 'same-site' })).toBe(403);
  expect(await codeFor({ origin: refit.url })).toBe(400);
  expect(await codeFor({ origin: 'https://proxy.example.org', 'sec-fetch-site': 'same-origin' })).toBe(400);
});
