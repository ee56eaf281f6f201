import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { logIn } from '../drivers/openstack-lab.ts';
import { typesOf } from '../support/api.ts';
import * as doc from '../support/documents.ts';
import { DELETE, edit, editGroups, nic, nics } from '../support/documents.ts';
import { cleanUp, type installation } from '../support/processes.ts';
import { askGuest, fetchFromGuest, killHost, lab, refitOnLab, whileServing } from './lab.ts';

// One pair of routers goes through these tests in turn. Each but the last leaves both alive.

const name = `g${randomBytes(4).toString('hex')}`;
const [MGMT, INNER, DATA, EXTRA] = [0, 1, 2, 3];
const patiently = <T>(check: () => Promise<T>, seconds = 60) =>
  vi.waitFor(check, { timeout: seconds * 1000, interval: 1000 });
const change = (content: object) => editGroups(name, { name: 'router', ...content });
const withDhcp = ({ name, subnet }: ReturnType<typeof doc.network>) => ({
  name,
  subnet: { ...subnet, dhcp: true },
});

let refit: Awaited<ReturnType<typeof installation>>;

beforeAll(async () => {
  ({ refit } = await refitOnLab());
  const configuration = [
    { dst: '/etc/router.cfg', data: 'mgmt $NICID_0_IP_ADDRESS inner $NICID_1_IP_ADDRESS' },
    { dst: '--user-data', data: '#cloud-config\n# é $NICID_2_MAC_ADDRESS' },
  ];
  const vm_group = doc.group(
    'router',
    { image: 'guest-v1', flavor: 'm1.nano', bootup_time: 60, config_data: { configuration } },
    { placement: { type: 'anti_affinity', enforcement: 'loose' } },
    nics(nic(MGMT, 'mgmt'), nic(INNER, 'inner'), nic(DATA, 'data-a')),
    doc.scaling(2, 2, doc.pools(doc.pool('inner', '198.18.40.2', '198.18.40.3'))),
    doc.kpis(doc.kpi('VM_ALIVE', 'ICMPPing', { metric_occurrences_false: 3 })),
    doc.rules(doc.HEALING_RULE),
  );
  const networks = [doc.network('inner', '198.18.40'), doc.network('other', '198.18.50')].map(withDhcp);
  await refit.apply(edit(name, { ...doc.networks(...networks), vm_group }));
});

afterAll(async () => {
  try {
    await refit?.apply(doc.undeploy(name));
  } finally {
    await cleanUp();
  }
});

async function routers() {
  return (await refit.view(name)).vms.map((vm) => ({
    ...vm,
    address: String(vm.interfaces[MGMT]?.ip_address),
  }));
}

/** For each of these interfaces, its address on both routers. */
async function addressesOn(...nicids: number[]) {
  const vms = await routers();
  return nicids.map((nicid) => vms.map(({ interfaces }) => String(interfaces[nicid]?.ip_address)));
}

/** Waits until each guest has the interfaces that Refit shows, in nicid order, and gives what the guests say. */
function guestsAgree() {
  return patiently(async () => {
    const vms = await routers();
    const guests = await Promise.all(vms.map(({ address }) => askGuest(address)));
    expect(
      guests.map((guest) => guest.nics.map(({ name, mac, addresses }) => [name, mac, addresses])),
    ).toEqual(
      vms.map(({ interfaces }) =>
        interfaces.map((each, at) => [`eth${at}`, each.mac_address, [`${each.ip_address}/24`]]),
      ),
    );
    return guests;
  });
}

const bootIds = async () => (await guestsAgree()).map(({ boot_id }) => boot_id);

/** Does `harm`, and waits for Refit to recover one VM by itself. */
async function recoveryFrom(harm: () => Promise<unknown>) {
  const after = (await refit.events(name)).at(-1)?.seq;
  await harm();
  await patiently(
    async () => expect(typesOf(await refit.events(name, after))).toContain('VM_RECOVERY_COMPLETE'),
    300,
  );
}

test('day-0 data arrives, filled in, and a pool from .2 is clear of DHCP', async () => {
  await guestsAgree();
  expect((await addressesOn(INNER)).flat()).toEqual(['198.18.40.2', '198.18.40.3']);
  for (const { address, interfaces } of await routers()) {
    expect(await fetchFromGuest(address, '/files/etc/router.cfg')).toBe(
      `mgmt ${address} inner ${interfaces[INNER]?.ip_address}`,
    );
    expect(await fetchFromGuest(address, '/drive/openstack/latest/user_data')).toBe(
      `#cloud-config\n# é ${interfaces[DATA]?.mac_address}`,
    );
  }
});

test('an interface is added while the group answers', async () => {
  const before = await bootIds();
  await whileServing(await addressesOn(MGMT, DATA), () => refit.apply(change(nics(nic(EXTRA, 'data-b')))));
  expect((await guestsAgree()).map(({ boot_id, nics }) => [boot_id, nics.length])).toEqual(
    before.map((id) => [id, 4]),
  );
});

test('an address pair is added while every address answers', async () => {
  const before = (await routers()).map(({ interfaces }) => interfaces);
  const each = (await addressesOn(MGMT, DATA, EXTRA)).flat().map((address) => [address]);
  const allowed_address_pairs = { address: { ip_address: '198.18.30.0', netmask: '255.255.255.0' } };
  await whileServing(each, () => refit.apply(change(nics({ nicid: DATA, allowed_address_pairs }))));
  expect((await routers()).map(({ interfaces }) => interfaces)).toEqual(before);
  const port = await (await logIn('lab')).read(`network/ports/${before[0]?.[DATA]?.port_id}`);
  expect(port.allowed_address_pairs).toMatchObject([{ ip_address: '198.18.30.0/24' }]);
});

test('an interface in the middle moves to another network while the group answers on the rest', async () => {
  const before = await bootIds();
  // The KPI watches only the first interface, and the later ones need a moment for DHCP once they are plugged in again.
  await whileServing(await addressesOn(MGMT, DATA, EXTRA), () =>
    refit.apply(change(nics(nic(INNER, 'other'))), { settle: 5 }),
  );
  expect(await bootIds()).toEqual(before);
  for (const address of (await addressesOn(INNER)).flat()) expect(address).toMatch(/^198\.18\.50\./);
});

test('the order of the NICs survives a reboot', async () => {
  const before = await bootIds();
  await whileServing(await addressesOn(MGMT, DATA), () =>
    refit.apply(doc.serviceAction(name, 'REBOOT'), { rollout: 1, settle: 5 }),
  );
  for (const id of await bootIds()) expect(before).not.toContain(id);
});

test('an interface is deleted while the group answers', async () => {
  const before = await bootIds();
  await whileServing(await addressesOn(MGMT, DATA), () =>
    refit.apply(change(nics({ nicid: EXTRA, ...DELETE }))),
  );
  expect((await guestsAgree()).map(({ boot_id, nics }) => [boot_id, nics.length])).toEqual(
    before.map((id) => [id, 3]),
  );
});

test('a volume is added to running guests', async () => {
  const before = await bootIds();
  await refit.apply(change({ volumes: { volume: { name: 'data', volid: 1, size: 1 } } }));
  for (const { address } of await routers())
    await patiently(() => fetchFromGuest(address, '/cgi-bin/volume?0', 'POST', `written by ${address}`));
  expect(await bootIds()).toEqual(before);
});

test('a hung guest is recovered, and the other is left alone', async () => {
  const [[hung, other], [first]] = [await bootIds(), await routers()];
  await whileServing(await addressesOn(MGMT, DATA), () =>
    recoveryFrom(() => fetchFromGuest(String(first?.address), '/cgi-bin/hang', 'POST')),
  );
  expect(await bootIds()).toEqual([expect.not.stringContaining(String(hung)), other]);
});

test('a rollout to a new image keeps the group serving', async () => {
  await whileServing(await addressesOn(MGMT, DATA), () =>
    refit.apply(change({ image: 'guest-v2' }), { rollout: 1, settle: 5 }),
  );
  expect((await guestsAgree()).map(({ version }) => version)).toEqual(['2', '2']);
});

test('a rollout to an image that never boots leaves the group serving', async () => {
  const before = await bootIds();
  const result = await whileServing(await addressesOn(MGMT, DATA), () =>
    refit.send(change({ image: 'cirros' }), { rollout: 1, on_failure: 'rollback' }),
  );
  expect([result.status, result.accepted]).toEqual(['failed', true]);
  const guests = await guestsAgree();
  expect(guests.map(({ version }) => version)).toEqual(['2', '2']);
  expect(guests.filter(({ boot_id }) => before.includes(boot_id))).toHaveLength(1);
});

test('a VM whose host dies returns on the other, with its addresses and its volume', async () => {
  const admin = await logIn('admin');
  const hosts = async () =>
    Promise.all(
      (await routers()).map(
        async ({ vm_id }) => (await admin.read(`compute/servers/${vm_id}`))['OS-EXT-SRV-ATTR:host'],
      ),
    );
  expect((await hosts()).sort()).toEqual(['compute-1', 'compute-2']);
  const before = await addressesOn(MGMT, INNER, DATA);
  onTestFinished(() => lab('up'), 600_000);
  // The first host runs the DHCP agent.
  await whileServing(await addressesOn(MGMT, DATA), () => recoveryFrom(() => killHost('host-2')));
  await guestsAgree();
  expect([await hosts(), await addressesOn(MGMT, INNER, DATA)]).toEqual([['compute-1', 'compute-1'], before]);
  for (const { address } of await routers())
    expect(await fetchFromGuest(address, '/cgi-bin/volume')).toBe(`written by ${address}`);
});

test('a volume is taken from running guests', async () => {
  const before = await bootIds();
  await refit.apply(change({ volumes: { volume: { name: 'data', ...DELETE } } }));
  expect((await guestsAgree()).map(({ boot_id, disks }) => [boot_id, disks.length])).toEqual(
    before.map((id) => [id, 1]),
  );
});

test("a guest that will not release a NIC is asked once, and the request fails with Nova's reason", async () => {
  const [first] = await routers();
  await refit.apply(doc.serviceAction(name, 'DISABLE_MONITOR'));
  for (const { address } of await routers()) await fetchFromGuest(address, '/cgi-bin/hang', 'POST');
  await patiently(() => expect(askGuest(String(first?.address))).rejects.toThrow());
  const { status, problems } = await refit.send(change(nics({ nicid: DATA, ...DELETE })));
  expect([status, problems[0]?.message]).toEqual([
    'failed',
    expect.stringMatching(/could not detach port.*Nova's request req-\S+ failed/),
  ]);
  const member = await logIn('lab');
  for (const { vm_id } of await routers()) {
    const actions = await member.read(`compute/servers/${vm_id}/os-instance-actions`);
    expect(actions.filter(({ action }) => action === 'detach_interface').length).toBeLessThanOrEqual(1);
  }
});
