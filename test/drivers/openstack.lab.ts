import { randomBytes, randomUUID } from 'node:crypto';
import { Interruption } from '@refit/executor';
import { describe, expect, test } from 'vitest';
import { driverContract } from './contract.ts';
import { freshMac, named } from './harness.ts';
import {
  ADMIN,
  admin,
  grantMember,
  member,
  networkWith,
  newImage,
  newProject,
  open,
  portOf,
  setup,
} from './openstack-fixture.ts';
import { configDriveOf, pagingProxy } from './openstack-lab.ts';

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
  test("does not lead an administrator to another project's private resources by name, and says so", async () => {
    const { name } = named('theirs');
    const { driver, job } = open(ADMIN);
    const theirs = {
      network: await member.create('network/networks', { name }),
      security_group: await member.create('network/security-groups', { name }),
      image: await newImage(member, { name }),
    };
    for (const [kind, { id }] of Object.entries(theirs)) {
      expect(await driver.find(job, { kind, name })).toEqual([]);
      expect(await driver.explainMissing(job, { kind, name })).toContain(
        `${id} has that name, but belongs to the project ${member.projectId}`,
      );
      expect(await driver.find(job, { kind, name: id })).toEqual([id]);
    }

    await admin.call('PUT', `network/networks/${theirs.network.id}`, {
      network: { 'router:external': true },
    });
    expect(await driver.find(job, { kind: 'network', name })).toEqual([theirs.network.id]);
    const own = await newImage(admin, { name });
    expect(await driver.find(job, { kind: 'image', name })).toEqual([own.id]);
    await member.call('POST', `image/images/${theirs.image.id}/members`, { member: admin.projectId });
    await admin.call('PUT', `image/images/${theirs.image.id}/members/${admin.projectId}`, {
      status: 'accepted',
    });
    expect(await driver.find(job, { kind: 'image', name })).toHaveLength(2);
  });

  test('says that an image is deactivated', async () => {
    const { id, name } = await newImage(member);
    await member.call('POST', `image/images/${id}/actions/deactivate`);
    const { driver, job } = open();
    expect(await driver.find(job, { kind: 'image', name })).toEqual([]);
    expect(await driver.explainMissing(job, { kind: 'image', name })).toContain(`${id} is deactivated`);
  });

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
  test('on a network with no subnet can be booted with, and attached', async () => {
    const lab = open();
    const { harness, driver, job } = lab;
    const { networkId, nic } = await networkWith(lab, {});
    const { instance, handle } = await harness.boot(job, [nic()]);
    expect(instance.nics).toMatchObject([{ subnet: '', ip_address: undefined }]);
    const second = await driver.ensurePort(job, nic({ nicid: 1, port_security_enabled: false }));
    await driver.attachPort(job, handle, second);
    expect(await portOf(second)).toMatchObject({ device_id: instance.id, fixed_ips: [] });

    await driver.ensureSubnet(job, { ...named('subnet'), networkId, cidr: '192.0.2.0/24', dhcp: false });
    expect(await portOf(await driver.ensurePort(job, nic()))).toMatchObject({ port_security_enabled: true });
  });

  test("are refused, in a plan too, on someone else's network with port security and no subnet", async () => {
    const { id, name } = await member.create('network/networks', { name: named('bare').name });
    const { harness, driver, job } = open();
    const nic = await harness.nic(job, 0, name);
    const message = `(${id}) has port security and no subnet`;
    const plan = {
      vms: [],
      ports: [{ group: 'a', nic, adds: 1, inPlace: false }],
      networks: 0,
      subnets: 0,
      placements: 0,
    };
    expect(await driver.checkPlan(job, plan)).toMatchObject([{ reason: expect.stringContaining(message) }]);
    await expect(driver.ensurePort(job, nic)).rejects.toThrow(message);
  });

  test("take reserved addresses that DHCP's port does not, and name that port when it is in the way", async () => {
    const lab = open();
    const { driver, job } = lab;
    const { networkId, nic } = await networkWith(lab, {});
    const reserved = [{ first: '192.0.2.2', last: '192.0.2.5' }];
    const subnet = {
      ...named('subnet'),
      networkId,
      cidr: '192.0.2.0/29',
      gateway: '192.0.2.1',
      dhcp: false,
      reserved,
    };
    await driver.ensureSubnet(job, subnet);
    const dhcp = await admin.create('network/ports', {
      network_id: networkId,
      device_owner: 'network:dhcp',
      project_id: member.projectId,
    });
    expect(dhcp.fixed_ips).toMatchObject([{ ip_address: '192.0.2.6' }]);
    expect(await driver.ensurePort(job, nic({ ip_address: '192.0.2.2' }))).toMatchObject({
      ip_address: '192.0.2.2',
    });
    await expect(driver.ensurePort(job, nic({ ip_address: '192.0.2.6' }))).rejects.toMatchObject({
      transient: false,
      message: expect.stringContaining(`for DHCP or metadata, in its port ${dhcp.id}`),
    });
    const objectionsTo = (ip_address: string) => {
      const ports = [{ group: 'a', nic: nic({ ip_address }), adds: 1, inPlace: false }];
      return driver.checkPlan(job, { vms: [], ports, networks: 0, subnets: 0, placements: 0 });
    };
    expect([await objectionsTo('192.0.2.2'), await objectionsTo('192.0.2.6')]).toMatchObject([
      [],
      [{ element: 'interfaces', reason: expect.stringContaining(dhcp.id) }],
    ]);
  });

  test('are freed from a server that is gone, and from no other device', async () => {
    const { harness, driver, job } = open();
    const heldBy = async (nicid: number, device_owner: string) => {
      const spec = await harness.nic(job, nicid, 'mgmt');
      const port = await driver.ensurePort(job, spec);
      await admin.call('PUT', `network/ports/${port.port_id}`, {
        port: { device_id: randomUUID(), device_owner },
      });
      return { spec, port };
    };
    const [first, second, foreign] = await Promise.all([
      heldBy(0, 'compute:nova'),
      heldBy(1, 'compute:nova'),
      heldBy(2, 'Octavia'),
    ]);
    const { instance, handle } = await harness.boot(job, [first.spec]);
    await driver.attachPort(job, handle, second.port);
    for (const { port } of [first, second])
      expect(await portOf(port)).toMatchObject({ device_id: instance.id });
    await expect(driver.attachPort(job, handle, foreign.port)).rejects.toThrow('It is attached to');
  });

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
  test('are seen without their tags, which only a repair puts back', async () => {
    const { harness, driver, job } = open();
    const { instance } = await harness.boot(job, [await harness.nic(job, 0, 'mgmt')]);
    const target = `compute/servers/${instance.id}/tags`;
    const tags = await member.read(target);
    await member.call('PUT', target, { tags: ['cost-centre-7'] });
    expect([await harness.ids(job, 'vm'), await member.read(target)]).toEqual([
      [instance.id],
      ['cost-centre-7'],
    ]);
    await driver.inspect(job, true);
    expect((await member.read(target)).sort()).toEqual(['cost-centre-7', ...tags].sort());
  });

  test('are stopped and started when paused or suspended', async () => {
    const { harness, driver, job } = open();
    const { instance, handle } = await harness.boot(job, []);
    const target = `compute/servers/${instance.id}`;
    for (const body of [{ pause: null }, { suspend: null }])
      for (const [action, status] of [
        ['stop', 'SHUTOFF'],
        ['start', 'ACTIVE'],
      ] as const) {
        await driver.power(job, handle, 'start');
        await member.call('POST', `${target}/action`, body);
        await driver.power(job, handle, action);
        expect(await member.read(target)).toMatchObject({ status, 'OS-EXT-STS:task_state': null });
      }
  });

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
    const { harness, job } = open({}, await newProject({ compute: { injected_file_content_bytes: 10_240 } }));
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
    // With changes-since, deleted servers are listed too.
    const made = await member.read(`compute/servers?name=${build.name}&changes-since=2000-01-01`);
    expect(made.length).toBeGreaterThanOrEqual(2);
    const { id } = await driver.ensureVm(job, build);
    expect(await harness.owned(job, 'vm')).toMatchObject([{ id, nics: [{ port_id: port.port_id }] }]);
    expect(await harness.powerOf(id)).toBe('up');
  });
});

test('ports that are asked for together each get their own mark and address', async () => {
  const opened = open();
  const { harness, driver, job } = opened;
  const { nic } = await networkWith(opened, { v4: '192.0.2.0/24' });
  const specs = Array.from({ length: 7 }, () => nic());
  const ports = await Promise.all(specs.map((spec) => driver.ensurePort(job, spec)));
  expect(new Set(ports.map(({ ip_address }) => ip_address)).size).toBe(7);
  expect(await Promise.all(specs.map(({ mark }) => harness.ids(job, 'port', mark)))).toEqual(
    ports.map(({ port_id }) => [port_id]),
  );
  expect((await portOf(ports[0])).security_groups).toHaveLength(1);
});
