import { randomBytes, randomUUID } from 'node:crypto';
import { Interruption } from '@refit/executor';
import { createDriver } from '@refit/executor-openstack';
import { describe, expect, onTestFinished, test } from 'vitest';
import { driverContract } from './contract.ts';
import { DriverHarness, freshMac, named, type Setup } from './harness.ts';
import { testHost } from './job.ts';
import { configDriveOf, logIn, pagingProxy } from './openstack-lab.ts';

const [member, admin] = await Promise.all([logIn('lab'), logIn('admin')]);
const ADMIN = { OS_CLOUD: 'lab-admin' };

function setup(env: NodeJS.ProcessEnv = {}, project?: string): Setup {
  const host = testHost({ vims: [{ id: 'lab', type: 'OPENSTACK' }] });
  return {
    driver: createDriver(host, host.config.vims[0], { ...process.env, ...env }),
    site: { vim: 'lab', project },
    image: 'cirros',
    flavor: 'm1.tiny',
    networks: ['mgmt', 'data-a', 'data-b'],
    freeAddresses: ['127.10.0.241', '127.10.0.242'],
  };
}

function open(env?: NodeJS.ProcessEnv, project?: string) {
  const harness = new DriverHarness(setup(env, project));
  onTestFinished(async () => {
    expect(await harness.clear()).toEqual([]);
    await harness.driver.close();
  });
  return { harness, driver: harness.driver, job: harness.job() };
}

async function networkWith({ driver, job }: ReturnType<typeof open>, cidrs: Record<string, string>) {
  const network = { ...named('network'), adminState: true };
  const networkId = await driver.ensureNetwork(job, network);
  const subnets = {};
  for (const [name, cidr] of Object.entries(cidrs)) {
    const spec = { mark: randomUUID(), name, networkId, cidr, dhcp: false };
    subnets[name] = { ...spec, id: await driver.ensureSubnet(job, spec) };
  }
  const nic = (more = {}) => ({ ...named('port'), nicid: 0, network: network.name, networkId, ...more });
  return { networkId, subnets, nic };
}

async function grantMember(projectId: string) {
  const [role] = (await admin.call('GET', 'identity/roles?name=member')).roles;
  await admin.call('PUT', `identity/projects/${projectId}/users/${member.userId}/roles/${role.id}`);
}

const portOf = ({ port_id }) => admin.read(`network/ports/${port_id}`);

driverContract('OPENSTACK', setup, { timeoutMs: 300_000 });

describe('Keystone', () => {
  test('takes an application credential, until it is deleted', async () => {
    const target = `identity/users/${member.userId}/application_credentials`;
    const { id, name, secret } = await member.create(target, { name: named('refit').name });
    const env = { OS_PASSWORD: '', OS_APPLICATION_CREDENTIAL_SECRET: secret };
    const logInWith = (which: NodeJS.ProcessEnv) => {
      const { driver, site } = setup({ ...env, ...which });
      return driver.projectId(site).finally(() => driver.close());
    };
    const ways = [{ OS_APPLICATION_CREDENTIAL_ID: id }, { OS_APPLICATION_CREDENTIAL_NAME: name }];
    for (const which of ways) expect(await logInWith(which)).toBe(member.projectId);

    await member.call('DELETE', `${target}/${id}`);
    for (const which of ways)
      await expect(logInWith(which)).rejects.toMatchObject({
        transient: false,
        message: expect.stringContaining('the credentials'),
      });
  });

  test('logs in again, once, when its token is revoked', async () => {
    const front = await pagingProxy(member.urlOf('network'));
    // A service caches a token that it has seen, so this one must be revoked before Neutron meets it.
    const glance = await pagingProxy(member.urlOf('image'));
    const { driver, job } = open({
      OS_NETWORK_ENDPOINT_OVERRIDE: front.url,
      OS_IMAGE_ENDPOINT_OVERRIDE: glance.url,
    });
    await driver.find(job, { kind: 'image', name: 'cirros' });
    const [{ token }] = glance.seen;
    await admin.call('DELETE', 'identity/auth/tokens', undefined, { 'x-subject-token': token });

    const finds = ['mgmt', 'data-a', 'data-b'].map((name) => driver.find(job, { kind: 'network', name }));
    expect((await Promise.all(finds)).flat()).toHaveLength(3);
    expect([...new Set(front.seen.map((call) => call.token))]).toEqual([token, expect.any(String)]);
  });

  test('works in another project, by name or id, once the user has a role there', async () => {
    const project = await admin.create('identity/projects', {
      name: named('other').name,
      domain_id: 'default',
    });
    const refused = setup({}, project.name);
    await expect(refused.driver.projectId(refused.site)).rejects.toThrow(`to the project ${project.name}`);
    await refused.driver.close();
    await grantMember(project.id);

    const { harness, driver, job } = open({}, project.name);
    const spec = await harness.nic(job, 0, 'data-b');
    const previous = await driver.ensurePort(job, spec);
    expect(await portOf(previous)).toMatchObject({ project_id: project.id });
    expect(await driver.projectId({ vim: 'lab', project: project.id })).toBe(project.id);

    // The network is another project's, so Neutron will not let this one choose an address.
    await driver.remove(job, 'port', spec);
    const chosen = driver.ensurePort(job, { ...spec, ip_address: previous.ip_address });
    await expect(chosen).rejects.toMatchObject({ transient: false, message: expect.stringContaining('403') });
    expect(await driver.ensurePort(job, { ...spec, previous })).toMatchObject({ subnet: previous.subnet });
  });
});

describe('finding', () => {
  test('gives both images that share a name, and either by its id', async () => {
    const name = `vnf:${randomUUID()}`;
    const make = () => member.create('image/images', { name, disk_format: 'raw', container_format: 'bare' });
    const [first, second, empty] = [await make(), await make(), await make()];
    for (const { id } of [first, second])
      await member.call('PUT', `image/images/${id}/file`, randomBytes(512));
    const glance = await pagingProxy(member.urlOf('image'));
    const { driver, job } = open({ OS_IMAGE_ENDPOINT_OVERRIDE: glance.url });
    const find = (text: string) => driver.find(job, { kind: 'image', name: text });

    expect((await find(name)).sort()).toEqual([first.id, second.id].sort());
    expect(glance.seen.length).toBeGreaterThanOrEqual(3);
    expect(await find(second.id)).toEqual([second.id]);
    expect(await find(empty.id)).toEqual([]);
  });

  test("reads all of Nova's and Neutron's pages", async () => {
    const [nova, neutron] = [
      await pagingProxy(member.urlOf('compute')),
      await pagingProxy(member.urlOf('network')),
    ];
    const paged = setup({
      OS_COMPUTE_ENDPOINT_OVERRIDE: nova.url,
      OS_NETWORK_ENDPOINT_OVERRIDE: neutron.url,
    }).driver;
    const { harness, driver, job } = open();
    const groups = [named('a'), named('b')].map((group) => ({
      ...group,
      type: 'affinity',
      strict: true,
      members: [],
    }));
    for (const group of groups) await driver.ensurePlacement(job, group);
    await Promise.all(
      ['mgmt', 'data-a'].map(async (name) => harness.boot(job, [await harness.nic(job, 0, name)])),
    );

    const all = await driver.inspect(job);
    expect(all).toHaveLength(6);
    expect(await paged.inspect(job)).toEqual(expect.arrayContaining(all));
    for (const { seen } of [nova, neutron])
      expect(seen.some(({ path }) => path.includes('marker='))).toBe(true);
    await paged.close();
  });

  test("prefers the project's own security group when an administrator sees several of that name", async () => {
    const { name } = named('rules');
    const [own] = await Promise.all(
      [admin, member].map((who) => who.create('network/security-groups', { name })),
    );
    const { driver, job } = open(ADMIN);
    expect(await driver.find(job, { kind: 'security_group', name })).toEqual([own.id]);
    expect(await driver.find(job, { kind: 'security_group', name: name.toUpperCase() })).toEqual([]);
  });
});

describe('ports', () => {
  test('take IPv6 and dual stack, and keep both families when made again', async () => {
    const lab = open();
    const { driver, job } = lab;
    const { subnets, nic } = await networkWith(lab, { four: '192.0.2.0/24', six: '2001:db8:1::/64' });
    const addressesOf = async (port) =>
      (await portOf(port)).fixed_ips.map(({ ip_address }) => ip_address).sort();

    expect(await driver.ensurePort(job, nic({ ip_address: '2001:db8:1::5' }))).toMatchObject({
      subnet: subnets.six.id,
      ip_address: '2001:db8:1::5',
      netmask: 'ffff:ffff:ffff:ffff::',
      gateway: undefined,
    });
    const address = [
      { address_id: 1, subnet: subnets.four.id, ip_address: '192.0.2.6' },
      { address_id: 0, subnet: 'six', ip_address: '2001:db8:1::6' },
    ];
    const dual = await driver.ensurePort(job, nic({ addresses: { address } }));
    expect(dual.ip_address).toBe('2001:db8:1::6');
    expect(await addressesOf(dual)).toEqual(['192.0.2.6', '2001:db8:1::6']);

    const unfilled = address.map(({ address_id, subnet }) => ({ address_id, subnet }));
    const pooled = await driver.ensurePort(
      job,
      nic({ ip_address: '192.0.2.7', addresses: { address: unfilled } }),
    );
    expect(await addressesOf(pooled)).toEqual(['192.0.2.7', expect.stringMatching(/^2001:db8:1:/)]);

    const spec = nic();
    const previous = await driver.ensurePort(job, spec);
    await driver.remove(job, 'port', spec);
    const again = await driver.ensurePort(job, { ...spec, previous });
    expect(await addressesOf(again)).toEqual([previous.ip_address, expect.stringMatching(/^2001:db8:1:/)]);

    const astray = nic({ addresses: { address: [{ address_id: 0, subnet: 'mgmt' }] } });
    await expect(driver.ensurePort(job, astray)).rejects.toThrow('There is no subnet mgmt in the network');
  });

  test('carry address pairs, security groups, port security and their type', async () => {
    const make = () => member.create('network/security-groups', { name: named('rules').name });
    const groups = [await make(), await make()];
    const { harness, driver, job } = open();
    const port = async (more) =>
      portOf(await driver.ensurePort(job, await harness.nic(job, 0, 'data-b', more)));

    const address = [
      { ip_address: '192.0.2.9' },
      { ip_address: '198.51.100.0', netmask: '255.255.255.128' },
      { ip_address: '2001:db8::', netmask: '64' },
    ];
    const guarded = await port({
      allowed_address_pairs: { address },
      pairedNetworkIds: [await harness.idOf(job, 'network', 'data-a')],
      security_groups: { security_group: [groups[0].name, groups[1].id] },
    });
    expect(guarded.allowed_address_pairs.map(({ ip_address }) => ip_address).sort()).toEqual([
      '127.20.0.0/24',
      '192.0.2.9',
      '198.51.100.0/25',
      '2001:db8::/64',
    ]);
    expect(guarded.security_groups.sort()).toEqual(groups.map(({ id }) => id).sort());
    expect(await port({ type: 'passthru', port_security_enabled: false })).toMatchObject({
      'binding:vnic_type': 'direct-physical',
      port_security_enabled: false,
      security_groups: [],
    });
  });

  test('name the foreign port that blocks a subnet, an address or a MAC address, and leave it alone', async () => {
    const lab = open();
    const { driver, job } = lab;
    const { networkId, subnets, nic } = await networkWith(lab, { four: '192.0.2.0/24' });
    const foreign = await member.create('network/ports', {
      name: 'theirs',
      network_id: networkId,
      mac_address: freshMac(),
    });
    const blocked = { transient: true, message: expect.stringContaining(`port ${foreign.id} (theirs)`) };

    await expect(driver.remove(job, 'subnet', subnets.four)).rejects.toMatchObject(blocked);
    for (const taken of [
      { ip_address: foreign.fixed_ips[0].ip_address },
      { mac_address: foreign.mac_address },
    ])
      await expect(driver.ensurePort(job, nic(taken))).rejects.toMatchObject(blocked);
    await expect(driver.remove(job, 'port', { ...named('port'), id: foreign.id })).rejects.toThrow(
      "no longer carries Refit's marks",
    );
    expect(await portOf({ port_id: foreign.id })).toMatchObject({ name: 'theirs' });
  });
});

describe('servers', () => {
  test('get day-0 files and user data on a config drive, byte for byte', async () => {
    const { harness, job } = open();
    const [userData, files] = [
      randomBytes(49_149),
      { 'day0-config': Buffer.from('é\r\n'), '/etc/licence': randomBytes(9000) },
    ];
    const day0 = Object.entries({ ...files, '--user-data': userData }).map(([dst, content]) => ({
      dst,
      content,
    }));
    const { instance } = await harness.boot(job, [await harness.nic(job, 0, 'mgmt')], { day0 });
    expect(configDriveOf(instance.id)).toEqual({ userData, files });
  });

  test.each([
    [{ day0: [{ dst: '--user-data', content: randomBytes(49_150) }] }, /49150 bytes.* at most 49149/],
    [{ day0: [{ dst: 'large', content: randomBytes(90_000) }] }, /large 90000.*max_request_body_size/],
    [{ flavorId: undefined }, /Give its vm_group a flavor/],
    [{ host: 'compute-1' }, /Only an administrator may choose a host/],
    [{ zone: 'nowhere' }, /availability zone is not available/],
  ])('refuse what cannot be built (%#)', async (more, message) => {
    const { harness, job } = open();
    await expect(harness.boot(job, [], more)).rejects.toMatchObject({
      transient: false,
      message: expect.stringMatching(message),
    });
  });

  test("meet the quota on a file's size, which counts its base64", async () => {
    const project = await admin.create('identity/projects', {
      name: named('small').name,
      domain_id: 'default',
    });
    await grantMember(project.id);
    const quota_set = { injected_file_content_bytes: 10_240 };
    await admin.call('PUT', `compute/os-quota-sets/${project.id}`, { quota_set });
    const { harness, job } = open({}, project.id);
    const boot = (bytes: number) =>
      harness.boot(job, [], { day0: [{ dst: 'day0', content: randomBytes(bytes) }] });
    await expect(boot(7681)).rejects.toThrow(/day0 7681\. .*injected_file_content_bytes/);
    await boot(7680);
  });

  test('go to the host that an administrator names', async () => {
    const { harness, job } = open(ADMIN);
    const { instance } = await harness.boot(job, [], { zone: 'nova', host: 'compute-2' });
    expect(instance.hostname).toBe('compute-2');
  });

  test('keep apart in a strict group, and give the fault when no host is left', async () => {
    const { harness, driver, job } = open();
    const group = (strict: boolean) =>
      driver.ensurePlacement(job, { ...named('x'.repeat(250)), type: 'anti_affinity', strict, members: [] });
    const policiesOf = async (id) => (await member.read(`compute/os-server-groups/${id}`)).policies;
    expect(await policiesOf(await group(false))).toEqual(['soft-anti-affinity']);

    const placementId = await group(true);
    const [first, second] = [
      await harness.boot(job, [], { placementId }),
      await harness.boot(job, [], { placementId }),
    ];
    expect(first.instance.hostId).not.toBe(second.instance.hostId);
    await expect(harness.boot(job, [], { placementId })).rejects.toMatchObject({
      transient: false,
      message: expect.stringContaining('is in ERROR: No valid host'),
    });
  });

  test('are found again by a step that was handed back at once, and removed even without their tags', async () => {
    const { harness, driver, job } = open();
    const hasty = { ...job, until: () => Promise.reject(new Interruption()) };
    const [vm, specs] = [named('vm'), [await harness.nic(job, 0, 'mgmt')]];
    const build = { ...vm, imageId: await harness.idOf(job, 'image', 'cirros'), flavorId: '1', day0: [] };
    const nics = [{ spec: specs[0], port: await driver.ensurePort(job, specs[0]) }];
    for (const _ of [1, 2, 3])
      await expect(driver.ensureVm(hasty, { ...build, nics })).rejects.toThrow(Interruption);
    const { instance, handle } = await harness.boot(job, specs, vm);
    expect(await harness.ids(job, 'vm')).toEqual([instance.id]);

    await member.call('DELETE', `compute/servers/${instance.id}/tags`);
    await driver.remove(job, 'vm', handle);
    expect(await harness.powerOf(instance.id)).toBe('gone');
  });

  test('come down to one, with its port, after two executors raced', async () => {
    const { harness, driver, job } = open();
    const spec = await harness.nic(job, 0, 'mgmt');
    const [port] = await Promise.all([driver.ensurePort(job, spec), driver.ensurePort(job, spec)]);
    expect(await harness.ids(job, 'port')).toHaveLength(2);
    const kept = await driver.ensurePort(job, { ...spec, previous: port });
    expect(await harness.ids(job, 'port')).toEqual([port.port_id]);

    const imageId = await harness.idOf(job, 'image', 'cirros');
    const build = { ...named('vm'), imageId, flavorId: '1', day0: [], nics: [{ spec, port: kept }] };
    await Promise.allSettled([driver.ensureVm(job, build), driver.ensureVm(job, build)]);
    expect(await harness.ids(job, 'vm')).toHaveLength(2);
    const { id } = await driver.ensureVm(job, build);
    expect(await harness.owned(job, 'vm')).toMatchObject([{ id, nics: [{ port_id: port.port_id }] }]);
    expect(await harness.powerOf(id)).toBe('up');
  });
});
