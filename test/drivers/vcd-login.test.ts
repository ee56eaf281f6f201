import { SetupError } from '@refit/runtime';
import { expect, onTestFinished, test, vi } from 'vitest';
import { driverFor, faultOf, SITE, vcdFixture } from './vcd-fixture.ts';

const BY_TOKEN = { username: undefined, password_env: undefined, token_env: 'VCD_TOKEN' };

test.each([
  ['current', ['36.0', '39.0', '38.0.0-alpha'], {}],
  ['current', ['40.0', '39.1'], {}],
  ['current', ['9.0', '33.0', '5.1'], {}],
  ['old', ['5.1', '31.0', '9.0'], {}],
  ['token', ['37.0'], BY_TOKEN],
])('logs in the %s way on API %j, and not before it must', async (way, versions, connector) => {
  const { server, boot } = await vcdFixture(
    { versions, username: 'ops@example.com', password: 'p:@é' },
    connector,
  );
  expect(server.exchanges).toEqual([]);
  await boot();
  expect(server.logins.attempts).toEqual([way]);
});

test('says so if the API is too old, or is not Cloud Director', async () => {
  const { server, driver } = await vcdFixture({ versions: ['1.5', '5.1'] });
  expect((await faultOf(driver.projectId(SITE))).message).toMatch(/5.6 or later.*1.5, 5.1/);
  server.onNext(/versions/, () => ({ status: 200, body: '<html><body>Welcome</body></html>' }));
  expect((await faultOf(driver.projectId(SITE))).message).toMatch(/Check the connector's url/);
});

test.each([
  [{ url: undefined }, /no url/],
  [{ username: undefined }, /no username/],
  [{ password_env: undefined }, /no password_env/],
  [{ password_env: 'constructor' }, /Set constructor in this executor's environment/],
  [{ ...BY_TOKEN, token_env: 'UNSET' }, /no API token. Set UNSET/],
  [{ token_env: 'VCD_TOKEN' }, /Keep one/],
])('names the cure for the settings %j', async (connector, message) => {
  const { server } = await vcdFixture();
  expect(() => driverFor(server, connector)).toThrow(SetupError);
  expect(() => driverFor(server, connector)).toThrow(message);
});

test.each([
  [{ org: 'other' }, 'ACME'],
  [{ org: 'acme' }, undefined],
  [{ org: undefined, username: 'refit@acme' }, undefined],
  [{ org: undefined, username: 'refit@acme' }, 'acme'],
])('finds the organisation from %j and the project %s', async (connector, project) => {
  const { server, driver } = await vcdFixture({}, connector);
  expect(await driver.projectId({ ...SITE, project })).toBe(`urn:vcloud:org:${server.inventory.org.id}`);
});

test.each([
  [{ org: undefined }, /needs an organisation/],
  [{ ...BY_TOKEN, org: undefined }, /needs an organisation/],
  [{ org: 'System' }, /does not log in to System/],
])('does not try to log in with %j', async (connector, message) => {
  const { server, driver } = await vcdFixture({}, connector);
  expect((await faultOf(driver.projectId(SITE))).message).toMatch(message);
  expect(server.logins.attempts).toEqual([]);
});

test.each([401, 403] as const)(
  'logs in again once for all callers, when expiry is a %i',
  async (expiredStatus) => {
    const { server, driver, job, boot } = await vcdFixture({ expiredStatus });
    const { id } = await boot();
    server.logins.live.clear();
    const states = await Promise.all(Array.from({ length: 8 }, () => driver.powerStates(SITE, [id])));
    expect(states).toEqual(Array(8).fill({ [id]: 'up' }));
    expect(server.logins.attempts).toHaveLength(2);

    for (const route of [/recompose/, /GET .*vapp-/])
      server.onNext(route, () => void server.logins.live.clear());
    await boot();
    expect(await driver.inspect(job)).toHaveLength(2);
    expect(server.logins.attempts).toHaveLength(4);
  },
);

test.each([
  ['password', {}],
  ['API token', BY_TOKEN],
])('tries a wrong %s once in five minutes, and never shows it', async (_, connector) => {
  const { server, anotherDriver } = await vcdFixture({}, connector);
  const driver = anotherDriver({ VCD_PASSWORD: 'not-this', VCD_TOKEN: 'not-this' });
  for (const _ of ['once', 'again']) {
    const fault = await faultOf(driver.projectId(SITE));
    expect(fault).toMatchObject({ transient: false, message: expect.stringMatching(/refused.*_env names/) });
    expect(fault.message).not.toContain('not-this');
  }
  expect(server.logins.attempts).toHaveLength(1);

  Object.assign(server.options, { password: 'not-this', apiToken: 'not-this' });
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 5 * 60_000);
  onTestFinished(() => clock.mockRestore());
  await expect(driver.projectId(SITE)).resolves.toMatch(/^urn:/);
});

test('takes an outage at login as transient', async () => {
  const { server, driver } = await vcdFixture();
  server.onNext(/sessions/, () => ({ status: 503 }));
  expect(await faultOf(driver.projectId(SITE))).toMatchObject({ transient: true });
  await expect(driver.projectId(SITE)).resolves.toMatch(/^urn:/);
});

test('calls only its own address, wherever links and redirects lead', async () => {
  const elsewhere = (await vcdFixture()).server;
  const { server, driver, job, boot } = await vcdFixture({ publicUrl: elsewhere.url });
  await driver.remove(job, 'vm', await boot());
  server.onNext(/org/, () => ({ status: 302, headers: { location: `${elsewhere.url}/api/org` } }));
  await faultOf(driver.projectId(SITE));
  expect(elsewhere.exchanges).toEqual([]);
});

test('logs out as it closes', async () => {
  const { server } = await vcdFixture();
  const driver = driverFor(server);
  await driver.projectId(SITE);
  expect(server.logins.live.size).toBe(1);
  await driver.close();
  expect(server.logins.live.size).toBe(0);
});

test("logs in again with the token that replaces a service account's", async () => {
  const { server, driver } = await vcdFixture({ rotatesToken: true }, BY_TOKEN);
  await driver.projectId(SITE);
  server.logins.live.clear();
  await expect(driver.projectId(SITE)).resolves.toMatch(/^urn:/);
});
