import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { configDriveOf } from '../drivers/openstack-lab.ts';
import { plainClient } from '../support/amqp.ts';
import { typesOf } from '../support/api.ts';
import * as doc from '../support/documents.ts';
import { DELETE, edit, editGroups, group, nic, nics, scaling, TENANT } from '../support/documents.ts';
import { cleanUp, example, installation, type Process, scratchFolder } from '../support/processes.ts';
import { LAB_ENV, LAB_VIM, openStackView } from './openstack-view.ts';

const day0Folder = scratchFolder();
const SLOWLY = { timeout: 180_000, interval: 500 };
let refit: Awaited<ReturnType<typeof installation>>;
let executor: Process;

beforeAll(async () => {
  const vims = [LAB_VIM, { ...LAB_VIM, id: 'as-admin', cloud: 'lab-admin' }];
  refit = await installation({ vims, allow: { day0_folders: [day0Folder] }, limits: { retry_seconds: 10 } });
  await Promise.all(['gateway', 'planner', 'monitor', 'notifier'].map((name) => refit.serve(name)));
  executor = await refit.serve('executor-openstack', LAB_ENV);
});
afterAll(cleanUp);

async function fresh() {
  const name = `t${randomBytes(4).toString('hex')}`;
  const cloud = await openStackView(name);
  onTestFinished(async () => void (await refit.send(doc.undeploy(name))));
  const agreed = async () => {
    const view = await refit.view(name);
    return { ...view, ...(await cloud.expectToShow(view)) };
  };
  return { name, cloud, agreed };
}

test('a plain AMQP client runs every example, and OpenStack shows the right servers and ports, then none', async () => {
  const { name, cloud } = await fresh();
  const client = await plainClient(refit.env.REFIT_AMQP_URL, refit.env.REFIT_NAMESPACE);
  onTestFinished(() => client.close());
  const twice = (type: string) => `${type} ${type}`;
  const steps = [
    [
      'deploy',
      expect.stringMatching(
        /^(CREATE_NETWORK ){2}(CREATE_SUBNET ){2}(VM_DEPLOYED ){3}(VM_ALIVE ){3}SERVICE_ALIVE$/,
      ),
    ],
    ['add-group', 'VM_DEPLOYED VM_ALIVE SERVICE_UPDATED'],
    ['add-network', 'CREATE_NETWORK CREATE_SUBNET SERVICE_UPDATED'],
    ['delete-network', 'DELETE_SUBNET DELETE_NETWORK SERVICE_UPDATED'],
    ['update-interface', `${twice('VM_UPDATED')} SERVICE_UPDATED`],
    ['delete-interface', `${twice('VM_UPDATED')} SERVICE_UPDATED`],
    ['add-interface', `${twice('VM_UPDATED')} SERVICE_UPDATED`],
    ...[
      'delete-pool',
      'update-day0',
      'update-kpis',
      'update-recovery-wait-time',
      'update-recovery-policy',
      'update-image',
    ].map((file) => [file, 'SERVICE_UPDATED']),
    ['scale-out', `${twice('VM_DEPLOYED')} ${twice('VM_ALIVE')} SERVICE_UPDATED`],
    ['scale-in', `${twice('VM_UNDEPLOYED')} VM_UNDEPLOYED SERVICE_UPDATED`],
    ['delete-group', 'VM_UNDEPLOYED SERVICE_UPDATED'],
    ['add-placement', 'VM_DEPLOYED VM_ALIVE VM_DEPLOYED VM_ALIVE SERVICE_UPDATED'],
    [
      'undeploy',
      expect.stringMatching(/^(VM_UNDEPLOYED ){4}(DELETE_SUBNET ){2}(DELETE_NETWORK ){2}SERVICE_UNDEPLOYED$/),
    ],
  ];
  let id = '';
  for (const [file, events] of steps) {
    const result = await client.request(
      readFileSync(example(`${file}.xml`), 'utf8')
        .replace('>demo<', `>${TENANT}<`)
        .replace('>edge<', `>${name}<`),
    );
    expect([file, result.problems, typesOf(result).join(' ')]).toEqual([file, [], events]);
    id = result.events[0].escEvent.depid;
    const { servers } = await cloud.expectToShow(await refit.find(name));
    if (file !== 'add-placement') continue;
    expect(
      new Set(servers.filter((server) => /_(active|standby)_/.test(server.name)).map(({ hostId }) => hostId))
        .size,
    ).toBe(2);
  }
  const left = [...(await cloud.read('network/networks')), ...(await cloud.read('compute/os-server-groups'))];
  expect(left.filter((thing) => thing.name.includes(id))).toEqual([]);
});

test('one request adds a network, a pool, IPv6 and a port with fixed addresses, and another project is reached by its locator', async () => {
  const { name, agreed } = await fresh();
  await refit.apply(
    editGroups(
      name,
      group('a'),
      group('b', { locator: { vim_id: 'as-admin', vim_project: 'admin' }, ...scaling(0, 1) }),
    ),
  );
  const six = {
    name: 'six',
    subnet: { name: 'v6', ipversion: 'ipv6', address: '2001:db8::', netmask: '64', dhcp: false },
  };
  const fixed = nic(2, 'four', {
    mac_address: '02:00:00:00:12:34',
    security_groups: { security_group: 'default' },
  });
  const change = {
    name: 'a',
    ...nics(nic(1, 'six', { ip_address: '2001:db8::7' }), fixed),
    scaling: doc.pools(doc.pool('four', '192.0.2.9')),
  };
  await refit.apply(edit(name, { ...doc.networks(six, doc.network('four', '192.0.2')), vm_group: change }));
  const { vms } = await agreed();
  expect(vms[0]?.interfaces.slice(1)).toMatchObject([
    { ip_address: '2001:db8::7' },
    { ip_address: '192.0.2.9', mac_address: '02:00:00:00:12:34' },
  ]);

  await refit.apply(
    editGroups(name, {
      name: 'a',
      ...nics({ nicid: 2, allowed_address_pairs: { address: { ip_address: '192.0.2.100' } } }),
    }),
  );
  expect((await agreed()).vms[0]?.interfaces).toEqual(vms[0]?.interfaces);

  // Replaced for a property that cannot change, the port keeps its addresses.
  await refit.apply(editGroups(name, { name: 'a', ...nics({ nicid: 2, model: 'e1000' }) }));
  const replaced = (await agreed()).vms[0]?.interfaces[2];
  expect(replaced).toEqual({
    ...vms[0]?.interfaces[2],
    port_id: expect.not.stringContaining(vms[0]?.interfaces[2]?.port_id ?? ''),
  });

  await refit.apply(editGroups(name, { name: 'b', ...scaling(1) }));
  expect((await refit.view(name)).vms.map(({ vim_id, state }) => [vim_id, state])).toEqual([
    ['lab', 'VM_ALIVE_STATE'],
    ['as-admin', 'VM_ALIVE_STATE'],
  ]);
});

test("a server deleted behind Refit's back returns with its addresses, the updated image and the updated day-0 file", async () => {
  const { name, cloud, agreed } = await fresh();
  const day0 = (version: string) => {
    const file = join(day0Folder, `${version}.cfg`);
    writeFileSync(file, `${version} $NICID_0_IP_ADDRESS`);
    return {
      config_data: {
        configuration: [
          { dst: 'boot.cfg', file },
          { dst: '--user-data', data: '#cloud-config' },
        ],
      },
    };
  };
  await refit.apply(
    editGroups(name, group('a', doc.HEALING, nics(nic(0, 'mgmt'), nic(1, 'data-a')), day0('first'))),
  );
  const { events } = await refit.apply(editGroups(name, { name: 'a', image: 'cirros-2', ...day0('second') }));
  const [before] = (await agreed()).vms;

  await cloud.call('DELETE', `compute/servers/${before?.vm_id}`);
  await expect
    .poll(async () => typesOf(await refit.events(name, events[0]?.seq)).at(-1), SLOWLY)
    .toBe('VM_RECOVERY_COMPLETE');
  const [after] = (await agreed()).vms;
  expect(after).toMatchObject({
    name: before?.name,
    interfaces: before?.interfaces,
    image: 'cirros-2',
    state: 'VM_ALIVE_STATE',
  });
  expect(String(configDriveOf(after?.vm_id ?? '').files['boot.cfg'])).toBe(
    `second ${before?.interfaces[0]?.ip_address}`,
  );
});

test('a rollout replaces VMs in batches, a failed update is rolled back, and drift is repaired', async () => {
  const { name, cloud, agreed } = await fresh();
  await refit.apply(editGroups(name, group('a', scaling(3))));
  const first = await agreed();
  const rolled = await refit.apply(editGroups(name, { name: 'a', image: 'cirros-2', flavor: 'm1.small' }), {
    rollout: 2,
  });
  expect(typesOf(rolled).slice(-4)).toEqual(['VM_UNDEPLOYED', 'VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_UPDATED']);
  const second = await agreed();
  expect(second.vms.map(({ interfaces, image }) => [interfaces, image])).toEqual(
    first.vms.map(({ interfaces }) => [interfaces, 'cirros-2']),
  );
  expect(second.servers.map(({ flavor }) => flavor.original_name)).toEqual(Array(3).fill('m1.small'));

  // The lab has two hosts, so the third VM that must keep apart has nowhere to go.
  const apart = group('b', scaling(3), { placement: { type: 'anti_affinity' } });
  const change = edit(name, {
    ...doc.networks(doc.network('inner', '192.0.2')),
    vm_group: [{ name: 'a', ...nics(nic(1, 'inner')) }, apart],
  });
  const failed = await refit.send(change, { on_failure: 'rollback' });
  expect([failed.status, failed.events.at(-1)?.escEvent.status_message]).toEqual([
    'failed',
    expect.stringMatching(/No valid host.*It was rolled back/s),
  ]);
  const { config, vms, state, revision } = second;
  expect(await agreed()).toMatchObject({ config, vms, state, revision, networks: [] });

  await cloud.call('DELETE', `network/ports/${vms[0]?.interfaces[0]?.port_id}`);
  const drift = async (repair: boolean) =>
    (await refit.apply({ drift: { tenantName: TENANT, depName: name, repair } })).drift;
  expect(await drift(true)).toMatchObject([{ finding: 'missing', kind: 'port' }]);
  expect([await drift(false), (await agreed()).vms[0]?.interfaces[0]?.ip_address]).toEqual([
    [],
    vms[0]?.interfaces[0]?.ip_address,
  ]);
});

test("another user's port on a subnet gives a bounded wait and is named, and a retry finishes once it has gone", async () => {
  const { name, cloud, agreed } = await fresh();
  await refit.apply(
    edit(name, { ...doc.networks(doc.network('inner', '192.0.2')), vm_group: group('a', scaling(0, 1)) }),
  );
  const port = await cloud.create('network/ports', {
    name: 'stranger',
    network_id: (await agreed()).networks[0]?.id,
  });
  const failed = await refit.send(edit(name, doc.networks({ name: 'inner', ...DELETE })));
  expect([failed.status, failed.problems[0]?.message]).toEqual(['failed', expect.stringContaining(port.id)]);
  await cloud.call('DELETE', `network/ports/${port.id}`);
  expect(typesOf(await refit.apply({ retry: { requestId: failed.id } }))).toEqual([
    'DELETE_SUBNET',
    'DELETE_NETWORK',
    'SERVICE_UPDATED',
  ]);
});

test('an executor killed after Nova has taken a server is replaced, and the server is adopted', async () => {
  const { name, cloud, agreed } = await fresh();
  const { id } = await refit.submit(editGroups(name, group('a', scaling(3))));
  await expect.poll(async () => (await cloud.lists()).servers.length, SLOWLY).toBeGreaterThan(0);
  await executor.stop('SIGKILL');
  const taken = (await cloud.lists()).servers.map((server) => server.id);
  executor = await refit.serve('executor-openstack', LAB_ENV);
  expect((await refit.ended(id)).status).toBe('succeeded');
  expect((await agreed()).vms.map(({ vm_id }) => vm_id)).toEqual(expect.arrayContaining(taken));
});

test('volumes outlive a rollout, come and go with an edit, are repaired, and go with the deployment', async () => {
  const { name, cloud } = await fresh();
  const change = (content: object, query = {}) =>
    refit.apply(editGroups(name, { name: 'a', ...content }), query);
  const volumes = (...volume: object[]) => ({ volumes: { volume } });
  /** By the last word of their names. Each is attached to the VM, if there is one. */
  const inCinder = async () => {
    const servers = (await refit.find(name))?.vms.map(({ vm_id }) => vm_id);
    const ours = (await cloud.read('volumev3/volumes/detail')).filter((each) => each.name?.startsWith(name));
    for (const { attachments } of ours)
      expect(attachments.map(({ server_id }) => server_id)).toEqual(servers);
    return Object.fromEntries(
      ours.map((each) => [each.name.split('_').at(-1), [each.id, each.volume_image_metadata?.image_name]]),
    );
  };
  const [root, data] = [
    { name: 'root', volid: 0, size: 1, boot_index: 0 },
    { name: 'data', volid: 1, size: 1 },
  ];
  await change(group('a', volumes(root, data)));
  const first = await inCinder();
  expect(first).toEqual({ root: [expect.any(String), 'cirros'], data: [expect.any(String), undefined] });

  await change({ image: 'cirros-2' }, { rollout: 1 });
  const second = await inCinder();
  expect(second).toEqual({
    root: [expect.not.stringContaining(first.root[0]), 'cirros-2'],
    data: first.data,
  });

  const gold = await refit.send(
    editGroups(name, { name: 'a', ...volumes({ ...data, name: 'x', volid: 2, type: 'gold' }) }),
  );
  expect([gold.accepted, gold.problems[0]?.message]).toEqual([
    false,
    expect.stringMatching('no volume type gold'),
  ]);
  await change(volumes({ name: 'data', ...DELETE }, { ...data, name: 'logs' }));
  const third = await inCinder();
  expect(third).toEqual({ root: second.root, logs: [expect.any(String), undefined] });

  const [{ vm_id }] = (await refit.view(name)).vms;
  await cloud.call('DELETE', `compute/servers/${vm_id}/os-volume_attachments/${third.logs[0]}`);
  await expect
    .poll(() => cloud.read(`compute/servers/${vm_id}/os-volume_attachments`), SLOWLY)
    .toHaveLength(1);
  const { drift } = await refit.apply({ drift: { tenantName: TENANT, depName: name, repair: true } });
  expect([drift, await inCinder()]).toMatchObject([[{ finding: 'moved', kind: 'volume' }], third]);

  await refit.apply(doc.undeploy(name));
  expect(await inCinder()).toEqual({});
});
