import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { makeCertificates } from '../../../test/support/certificates.ts';
import { connect, PASSWORD, serverReply, site, startStub, vmBuild } from './stub.ts';

const flavors = { 'GET /v2.1/flavors': () => [200, { flavors: [{ id: '1', name: 'tiny' }] }] };
const tiny = { kind: 'flavor', name: 'tiny' } as const;
const times = <T>(count: number, make: (n: number) => T) => Array.from({ length: count }, (_, n) => make(n));

/** The clock then moves only when a test moves it. */
function stopClock() {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  return (ms: number) => vi.setSystemTime(Date.now() + ms);
}

describe('tokens', () => {
  it('boots ten VMs for 20 s on tokens that last 5 s, with one login for each token', async () => {
    const advance = stopClock();
    const readyAt = new Map<string, number>();
    const building = () => [...readyAt].filter(([, at]) => at > Date.now()).map(([id]) => id);
    const stub = await startStub({
      'GET /v2.1/servers/detail': () => [200, { servers: [] }],
      'POST /v2.1/servers': ({ body }) => {
        readyAt.set(body.server.name, Date.now() + 20_000);
        return [202, { server: { id: body.server.name } }];
      },
      'GET /v2.1/servers': () => {
        if (readyAt.size === 10) advance(2500);
        return [200, { servers: building().map((id) => ({ id })) }];
      },
      'GET /v2.1/servers/*': ({ route }) => [200, { server: serverReply(route.split('/')[3]) }],
    });
    stub.tokenMs = 5000;
    const { driver, job } = connect(stub.env);
    const began = Date.now();

    const made = await Promise.all(times(10, (n) => driver.ensureVm(job, vmBuild({ name: `vm${n}` }))));

    expect(made.map(({ id }) => id)).toEqual(times(10, (n) => `vm${n}`));
    expect(stub.seen('POST /v2.1/servers')).toHaveLength(10);
    expect(stub.logins()).toHaveLength(1 + Math.floor((Date.now() - began) / 5000));
    expect(stub.logins().length).toBeGreaterThanOrEqual(5);
  });

  it('logs in once when many calls find their token revoked', async () => {
    const stub = await startStub(flavors);
    const { driver, job } = connect(stub.env);
    await driver.find(job, tiny);
    stub.tokens.clear();
    expect(await Promise.all(times(10, () => driver.find(job, tiny)))).toEqual(times(10, () => ['1']));
    expect(stub.logins()).toHaveLength(2);
  });

  it('fails at once when the password has become wrong, tries again only later, and shows no secret', async () => {
    const advance = stopClock();
    const stub = await startStub(flavors);
    const { driver, job, logged } = connect(stub.env);
    await driver.find(job, tiny);
    stub.tokens.clear();
    stub.password = 'changed';

    const failures = await Promise.all(times(10, () => driver.find(job, tiny).catch((thrown) => thrown)));
    failures.push(await driver.projectId(site).catch((thrown) => thrown));

    for (const failure of failures)
      expect(failure).toMatchObject({
        transient: false,
        message: expect.stringContaining('Check the credentials'),
      });
    expect(stub.logins()).toHaveLength(2);
    expect(inspect([failures, logged], { depth: null })).not.toContain(PASSWORD);

    stub.password = PASSWORD;
    advance(30_000);
    expect(await driver.find(job, tiny)).toEqual(['1']);
  });

  it('gives up on a service that refuses even a new token', async () => {
    const stub = await startStub({ 'GET /v2.1/flavors': () => [401, { error: { message: 'Who?' } }] });
    const { driver, job } = connect(stub.env);
    await expect(driver.find(job, tiny)).rejects.toMatchObject({ transient: true });
    expect(stub.logins()).toHaveLength(2);
  });

  it('does not remember an outage of Keystone', async () => {
    const stub = await startStub({ 'POST /v3/auth/tokens': () => [503, 'Down'] });
    const { driver } = connect(stub.env);
    for (const logins of [1, 2]) {
      await expect(driver.projectId(site)).rejects.toMatchObject({ transient: true });
      expect(stub.logins()).toHaveLength(logins);
    }
  });

  it("keeps a token although Keystone's clock is a day behind", async () => {
    const stub = await startStub();
    stub.skewMs = -86_400_000;
    const { driver } = connect(stub.env);
    await driver.projectId(site);
    await driver.projectId(site);
    expect(stub.logins()).toHaveLength(1);
  });
});

describe('projects and clouds', () => {
  it('holds a token for each project, by name or id', async () => {
    const stub = await startStub();
    const { driver } = connect(stub.env);
    const id = 'f'.repeat(32);
    const projects = [undefined, 'other', id, 'other', undefined];
    const ids = await Promise.all(projects.map((project) => driver.projectId({ ...site, project })));
    expect(ids).toEqual(['id-of-home', 'id-of-other', id, 'id-of-other', 'id-of-home']);
    expect(stub.logins()).toHaveLength(3);
  });

  it("refuses another project than an application credential's", async () => {
    const stub = await startStub();
    const { driver } = connect({
      OS_AUTH_URL: stub.url,
      OS_APPLICATION_CREDENTIAL_ID: 'abc',
      OS_APPLICATION_CREDENTIAL_SECRET: PASSWORD,
    });
    expect(await driver.projectId({ ...site, project: 'home' })).toBe('id-of-home');
    await expect(driver.projectId({ ...site, project: 'other' })).rejects.toThrow('project home, not other');
  });

  it("keeps each cloud's token to that cloud", async () => {
    const stubs = [await startStub(flavors), await startStub(flavors)];
    await Promise.all(stubs.map(({ env }) => connect(env)).map(({ driver, job }) => driver.find(job, tiny)));
    for (const { requests, tokens } of stubs)
      expect(requests.map(({ headers }) => headers['x-auth-token'])).toEqual([undefined, ...tokens.keys()]);
  });
});

describe('the catalog', () => {
  it.each([
    [{ OS_REGION_NAME: 'two' }, '/two/v2.1'],
    [{ OS_REGION_NAME: 'one' }, '/one/v2.1/tenant'],
    [{ OS_INTERFACE: 'internal' }, '/inner/v2.1'],
    [{ OS_ENDPOINT_TYPE: 'internalURL' }, '/inner/v2.1'],
    [{}, /several regions. It offers: public in one, public in two, internal in one. Set region_name/],
    [{ OS_REGION_NAME: 'three' }, /no public compute endpoint in three/],
  ])('with %o gives %s', async (env, expected) => {
    const stub = await startStub();
    stub.endpoints = [
      ['public', 'one', '/one/v2/tenant'],
      ['public', 'two', '/two/v2.1/'],
      ['internal', 'one', '/inner'],
    ];
    const { driver, job } = connect({ ...stub.env, ...env });
    const message = typeof expected === 'string' ? `No stub for GET ${expected}/flavors` : expected;
    await expect(driver.find(job, tiny)).rejects.toThrow(message);
  });
});

it('trusts a private CA only when it is named', async () => {
  const { caFile, certFile, keyFile, dispose } = await makeCertificates();
  onTestFinished(dispose);
  const stub = await startStub(flavors, { cert: readFileSync(certFile), key: readFileSync(keyFile) });

  await expect(connect(stub.env).driver.projectId(site)).rejects.toMatchObject({
    transient: false,
    message: expect.stringContaining('ca_file'),
  });
  expect(stub.requests).toEqual([]);
  for (const { driver, job } of [
    connect({ ...stub.env, OS_CACERT: caFile }),
    connect(stub.env, { ca_file: caFile }),
  ])
    expect(await driver.find(job, tiny)).toEqual(['1']);
});
