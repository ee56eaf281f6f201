import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { named } from './harness.ts';
import { admin, member, newImage, newProject, open } from './openstack-fixture.ts';

/** Asks about plans in a project. Each part of a plan defaults to nothing. */
async function planner(project?: string) {
  const { harness, driver, job } = open({}, project);
  const imageId = await harness.idOf(job, 'image', 'cirros');
  const readOnly = { ...job, assertHeld: () => expect.unreachable('a check tried to change the VIM') };
  const ask = (plan: object) =>
    driver.checkPlan(readOnly, { vms: [], ports: [], networks: 0, subnets: 0, placements: 0, ...plan });
  const group = (name: string, counts: object, vm: object = {}) => ({
    group: name,
    vm: { ...named('vm'), imageId, flavorId: '1', nics: [], day0: [], ...vm },
    adds: 0,
    replaces: [],
    ...counts,
  });
  return { harness, driver, job, ask, group };
}

const objection = (reason: string | RegExp, more: object = {}) => ({
  reason: expect.stringMatching(reason),
  ...more,
});

describe('a plan', () => {
  test("is held to Nova's quotas as a whole, less what it frees", async () => {
    const compute = { instances: 3, cores: 3, ram: 2560, server_groups: 1, server_group_members: 2 };
    const { harness, driver, job, ask, group } = await planner(await newProject({ compute }));
    const placementId = await driver.ensurePlacement(job, {
      ...named('near'),
      type: 'affinity',
      strict: false,
      members: [],
    });
    const { handle } = await harness.boot(job, [], { placementId });

    expect(await ask({ vms: [group('a', { adds: 1 }), group('b', { adds: 1 })] })).toEqual([]);
    const three = [group('a', { adds: 2 }), group('b', { adds: 1 })];
    expect(await ask({ vms: three })).toEqual([
      objection('for instances: this request needs 3, and the project uses 1 of 3'),
      objection('for cores'),
    ]);
    expect(await ask({ vms: three, deletesFirst: [handle] })).toEqual([]);

    const larger = (adds: number) => ({
      vms: [group('a', { replaces: [handle] }, { flavorId: '2' }), group('b', { adds })],
    });
    expect(await ask(larger(1))).toEqual([]);
    expect(await ask(larger(2))).toEqual([
      objection('for ram: this request needs 3072, .* 512 of 2560, of which 512'),
    ]);

    expect(await ask({ placements: 1 })).toEqual([objection('for server_groups')]);
    expect(await ask({ vms: [group('a', { adds: 1, replaces: [handle] }, { placementId })] })).toEqual([]);
    expect(await ask({ vms: ['a', 'b'].map((name) => group(name, { adds: 1 }, { placementId })) })).toEqual([
      objection('would have 3 members, and may have 2', { group: 'a', element: 'placement' }),
    ]);
  });

  test("is held to Neutron's quotas", async () => {
    const { harness, driver, job, ask, group } = await planner(
      await newProject({ network: { port: 4, network: 1, subnet: 0 } }),
    );
    const spec = await harness.nic(job, 0, 'mgmt');
    const vms = [group('a', { adds: 2 }, { nics: [{ spec, port: await driver.ensurePort(job, spec) }] })];
    const ports = (adds: number) => [{ group: 'b', nic: spec, adds, inPlace: false }];
    expect(await ask({ vms, ports: ports(1), networks: 1 })).toEqual([]);
    expect(await ask({ vms, ports: ports(2), networks: 2, subnets: 1 })).toEqual([
      objection('for ports: this request needs 4, and the project uses 1 of 4'),
      objection('for networks'),
      objection('for subnets'),
    ]);
  });

  test('is told what Nova would hold against a build, even one that boots only later', async () => {
    const { ask, group } = await planner(
      await newProject({ compute: { injected_file_content_bytes: 10_240 } }),
    );
    const large = await newImage(admin, { min_ram: 1024, visibility: 'public' });
    const diskless = await admin.create('compute/flavors', {
      name: named('flavor').name,
      vcpus: 1,
      ram: 64,
      disk: 0,
    });
    const file = (dst: string, bytes: number) => ({ day0: [{ dst, content: randomBytes(bytes) }] });
    const cases = [
      [{ imageId: large.id }, 0, 'has 512 MiB of memory, .* needs 1024', { element: 'flavor' }],
      [file('day0', 7681), 0, 'is 7681 bytes, and the project may have 7680', { element: 'config_data' }],
      [file('--user-data', 60_000), 0, 'at most 49149', { element: 'config_data' }],
      [{ zone: 'nowhere' }, 1, 'Choose one of: nova', { element: 'placement' }],
      [{ zone: 'nowhere' }, 0, 'Choose one of: nova', { element: 'placement', warning: true }],
      [{ host: 'compute-1' }, 1, 'only an administrator', { element: 'placement', warning: true }],
      [{ flavorId: diskless.id }, 1, 'no root disk', { element: 'flavor', warning: true }],
    ] as const;
    for (const [vm, adds, reason, more] of cases)
      expect(await ask({ vms: [group('a', { adds }, vm)] })).toEqual([
        objection(reason, { group: 'a', ...more }),
      ]);
    expect(await ask({ vms: [group('a', { adds: 1 }, { zone: 'nova', ...file('day0', 7680) })] })).toEqual(
      [],
    );
  });

  test("may choose addresses on the project's own network, and on another's only what Neutron allows", async () => {
    const [owner, guest] = [await planner(), await planner(await newProject())];
    const spec = await guest.harness.nic(guest.job, 1, 'data-b');
    const previous = await guest.driver.ensurePort(guest.job, spec);
    const port = (more: object, inPlace = false) => ({
      ports: [{ group: 'a', nic: { ...spec, ...more }, adds: 0, inPlace }],
    });
    const where = { group: 'a', element: 'interfaces' };
    const before = await member.read('network/ports');

    const pairs = { allowed_address_pairs: { address: [{ ip_address: '192.0.2.9' }] } };
    for (const choice of [
      { ip_address: '127.30.0.9' },
      { mac_address: '02:00:00:00:00:09' },
      pairs,
      { port_security_enabled: false },
    ]) {
      const refusal = [objection(`set ${Object.keys(choice)} on it`, where)];
      const vms = [
        guest.group('a', { adds: 1 }, { nics: [{ spec: { ...spec, ...choice }, port: previous }] }),
      ];
      expect([
        await guest.ask(port(choice)),
        await guest.ask({ vms }),
        await owner.ask(port(choice)),
      ]).toEqual([refusal, refusal, []]);
    }
    expect(await guest.ask(port({ previous, ...pairs }, true))).toEqual([
      objection('allowed_address_pairs', where),
    ]);
    expect(await guest.ask(port({ previous, port_security_enabled: true }, true))).toEqual([]);
    expect(await guest.ask(port({ previous }))).toEqual([
      objection('cannot keep the IP and MAC', { ...where, warning: true }),
    ]);
    expect(await member.read('network/ports')).toEqual(before);
  });
});
