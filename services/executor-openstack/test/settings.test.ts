import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { SetupError } from '@refit/runtime';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connect, PASSWORD, site, startStub } from './stub.ts';

function folderWith(files: Record<string, string>) {
  const folder = mkdtempSync(join(tmpdir(), 'refit-clouds-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

function cloudsFile(content: string, others: Record<string, string> = {}) {
  const folder = folderWith({ 'clouds.yaml': content, ...others });
  return { HOME: folder, OS_CLIENT_CONFIG_FILE: join(folder, 'clouds.yaml') };
}

function refusalOf(...args: Parameters<typeof connect>) {
  try {
    connect(...args);
  } catch (thrown) {
    expect(thrown).toBeInstanceOf(SetupError);
    return (thrown as Error).message;
  }
}

describe('variables', () => {
  it.each(['', '/', '/v3', '/v3/', '/v2.0'])('takes an auth_url that ends in "%s"', async (ending) => {
    const stub = await startStub();
    const { driver } = connect({ ...stub.env, OS_AUTH_URL: stub.url + ending });
    expect(stub.requests).toEqual([]);
    expect(await driver.projectId(site)).toBe('id-of-home');
  });

  it.each([
    [{}, 'OS_AUTH_URL is not set'],
    [{ OS_AUTH_URL: 'keystone:5000' }, 'OS_AUTH_URL must be an http or https URL'],
    [
      { OS_AUTH_URL: 'http://127.0.0.1', OS_PASSWORD: '' },
      'OS_USERNAME or OS_USER_ID is not set; OS_PASSWORD is not set',
    ],
    [{ OS_AUTH_URL: 'http://127.0.0.1', OS_AUTH_TYPE: 'v3oidcpassword' }, 'OS_AUTH_TYPE must be password or'],
    [
      { OS_AUTH_URL: 'http://127.0.0.1', OS_APPLICATION_CREDENTIAL_ID: 'a' },
      'OS_APPLICATION_CREDENTIAL_SECRET is not set',
    ],
  ])('refuses %o', (env, problem) => {
    expect(refusalOf(env)).toContain(problem);
    expect(refusalOf(env)).toContain('openrc');
  });
});

describe('clouds.yaml', () => {
  it('takes merge keys, domains and a password that looks like a number, and ignores the variables', async () => {
    const stub = await startStub();
    stub.password = '007';
    const env = cloudsFile(`
common: &common { auth_url: "${stub.url}", user_domain_name: Staff, project_domain_id: 42 }
clouds:
  edge:
    identity_api_version: 3
    auth:
      <<: *common
      username: ops
      password: 007
      project-name: vnfs`);
    await connect({ ...env, OS_USERNAME: 'other' }, { cloud: 'edge' }).driver.projectId(site);
    expect(stub.logins()).toEqual([
      {
        identity: {
          methods: ['password'],
          password: { user: { name: 'ops', domain: { name: 'Staff' }, password: '007' } },
        },
        scope: { project: { name: 'vnfs', domain: { id: '42' } } },
      },
    ]);
  });

  it('is found under the home folder, with its secret in secure.yaml and its name in OS_CLOUD', async () => {
    const stub = await startStub();
    const auth = {
      auth_url: stub.url,
      application_credential_name: 'refit',
      user_id: 'u1',
      project_name: 'x',
    };
    const HOME = folderWith({
      '.config/openstack/clouds.json': JSON.stringify({
        clouds: { edge: { auth_type: 'v3applicationcredential', auth } },
      }),
      '.config/openstack/secure.yaml': `clouds: { edge: { auth: { application_credential_secret: ${PASSWORD} } } }`,
    });
    await connect({ HOME, OS_CLOUD: 'edge' }).driver.projectId(site);
    const application_credential = { name: 'refit', user: { id: 'u1' }, secret: PASSWORD };
    expect(stub.logins()).toEqual([
      { identity: { methods: ['application_credential'], application_credential } },
    ]);
  });

  it('takes null for a setting that is not set', async () => {
    const stub = await startStub();
    const auth = `{ auth_url: "${stub.url}", username: ops, password: ${PASSWORD}, project_id: null, project_name: "null" }`;
    const env = cloudsFile(`clouds: { edge: { cacert: null, region_name: ~, auth: ${auth} } }`);
    expect(await connect(env, { cloud: 'edge' }).driver.projectId(site)).toBe('id-of-null');
  });

  it.each([
    ['regions: [two, one]', '/two'],
    ['regions: [two, one], region_name: one', '/one'],
    ['regions: [{ name: two, values: { interface: internal } }]', '/inside'],
  ])('reads %s', async (regions, path) => {
    const stub = await startStub({
      [`GET ${path}/v2.1/flavors`]: () => [200, { flavors: [{ id: '1', name: 'x' }] }],
    });
    stub.endpoints = [
      ['public', 'one', '/one'],
      ['public', 'two', '/two'],
      ['internal', 'two', '/inside'],
    ];
    const auth = `{ auth_url: "${stub.url}", username: ops, password: ${PASSWORD} }`;
    const { driver, job } = connect(cloudsFile(`clouds: { edge: { ${regions}, auth: ${auth} } }`), {
      cloud: 'edge',
    });
    expect(await driver.find(job, { kind: 'flavor', name: 'x' })).toEqual(['1']);
  });

  const entry = 'clouds:\n  edge:\n    auth:\n      auth_url: http://127.0.0.1\n      username: ops\n';

  it('counts cacert from its own folder', () => {
    const env = cloudsFile(`${entry}      password: x\n    cacert: ca.pem`);
    expect(refusalOf(env, { cloud: 'edge' })).toContain(join(env.HOME, 'ca.pem'));
  });

  it.each([
    ['an unknown cloud', entry, 'constructor', /has no cloud "constructor".*: edge\.$/],
    ['an empty file', '', 'edge', /has no cloud "edge".*: none\.$/],
    [
      'no password',
      entry,
      'edge',
      /password is not set. Mend the cloud "edge" in .*clouds.yaml, or in secure.yaml/,
    ],
    ['a list for a password', `${entry}      password: [${PASSWORD}]`, 'edge', /password must be text/],
    ['broken YAML', `${entry}      password: ${PASSWORD}: x`, 'edge', /not valid YAML at line 6/],
    [
      'a password read as an alias',
      `${entry}      password: *${PASSWORD}`,
      'edge',
      /quotes around passwords/,
    ],
  ])('refuses %s without quoting a secret', (_, content, cloud, problem) => {
    const message = refusalOf(cloudsFile(content), { cloud });
    expect(message).toMatch(problem);
    expect(message).not.toContain(PASSWORD);
  });

  it('names a file that cannot be read', () => {
    const file = join(folderWith({}), 'absent.yaml');
    expect(refusalOf({ OS_CLIENT_CONFIG_FILE: file }, { cloud: 'edge' })).toContain(`${file} cannot be read`);
  });
});

describe('checking the endpoints', () => {
  const routes = {
    'GET /v2.1/flavors': () => [200, { flavors: [] }],
    'GET /v2.0/networks': () => [200, { networks: [] }],
    'GET /v2/images': () => [200, { images: [] }],
  };

  it('passes only in a region that exists', async () => {
    const stub = await startStub(routes);
    await connect({ ...stub.env, OS_REGION_NAME: 'one' }).driver.checkEndpoints(site);
    await expect(
      connect({ ...stub.env, OS_REGION_NAME: 'nowhere' }).driver.checkEndpoints(site),
    ).rejects.toThrow(/no public compute endpoint in nowhere.*network endpoint.*image endpoint/);
  });

  it('names each service that does not answer as it should', async () => {
    const stub = await startStub({
      ...routes,
      'GET /v2.0/networks': () => [503, 'Down'],
      'GET /v2/images': () => [200, '<html>'],
    });
    await expect(connect(stub.env).driver.checkEndpoints(site)).rejects.toThrow(
      /^Neutron could not .* Glance's answer/,
    );
  });
});
