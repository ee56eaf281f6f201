import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import { DELETE, group, network, networks, nic, nics, pool, pools, scaling } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit({ config: { limits: { retry_seconds: 5 } } });

const INNER = networks(network('inner', '192.0.2'));
const FIXED = nics(nic(0, 'mgmt'), nic(1, 'inner', { ip_address: '192.0.2.24' }));
const REPLACE = { vm_group: { name: 'a', ...nics({ nicid: 1, type: 'direct' }) } };

describe('a port that is replaced under its fixed address', () => {
  test('waits for the VIM to release the address', async () => {
    const dep = await scene.deploy({ ...INNER, vm_group: group('a', FIXED) });
    const old = (await dep.agreed()).vms[0]?.interfaces[1];
    scene.refit.cloud.setTiming({ releaseMs: 1000 });
    await dep.apply(REPLACE).finally(() => scene.refit.cloud.setTiming({ releaseMs: 0 }));
    const replaced = (await dep.agreed()).vms[0]?.interfaces[1];
    expect([replaced?.nicid, replaced?.ip_address, replaced?.port_id === old?.port_id]).toEqual([
      1,
      '192.0.2.24',
      false,
    ]);
  });

  test('is restored if the new one cannot be attached', async () => {
    const dep = await scene.deploy({ ...INNER, vm_group: group('a', FIXED) });
    const { ip_address, mac_address } = (await dep.agreed()).vms[0]?.interfaces[1] ?? {};
    dep.fault({ call: 'attach_port', effect: 'refuse', count: 1 });
    expect(typesOf(await dep.send(REPLACE))).toEqual(['VM_UPDATED FAILURE', 'SERVICE_UPDATED FAILURE']);
    expect(await dep.agreed()).toMatchObject({
      state: 'SERVICE_ERROR_STATE',
      vms: [{ interfaces: [{}, { ip_address, mac_address }] }],
    });
    expect(dep.vim().ports.map(({ type }) => type)).toEqual(['virtual', 'virtual']);
  });

  test('is said plainly not to have been, if that fails too, and a retry mends it', async () => {
    const dep = await scene.deploy({ ...INNER, vm_group: group('a', FIXED) });
    const lift = dep.fault({ call: 'attach_port', effect: 'refuse' });
    const { id, problems } = await dep.send(REPLACE);
    expect(problems[1]?.message).toMatch(/^Not undone: On VM \S+, replace nicid 1/);
    lift();
    await scene.refit.apply({ retry: { requestId: id } });
    expect((await dep.agreed()).vms[0]?.interfaces[1]?.ip_address).toBe('192.0.2.24');
  });
});

describe.concurrent('a failed update', () => {
  test("leaves no port and holds no address, however often it is tried, and touches no stranger's port", async () => {
    const addresses = pools(pool('inner', '192.0.2.10', '192.0.2.11', '192.0.2.12'));
    const dep = await scene.deploy({
      ...INNER,
      vm_group: group('a', nics(nic(0, 'inner')), scaling(2, 3, addresses)),
    });
    const stranger = scene.refit.cloud.addForeignPort({
      network: (await dep.view()).networks[0]?.id ?? '',
      ip_address: '192.0.2.99',
    });
    const lift = dep.fault({ call: 'create_vm', effect: 'refuse', message: 'No valid host was found.' });

    let result = await dep.send({ vm_group: { name: 'a', ...scaling(3) } });
    for (let tries = 1; tries <= 5; tries++) {
      expect(typesOf(result)).toEqual(['VM_DEPLOYED FAILURE', 'SERVICE_UPDATED FAILURE']);
      expect([(await dep.agreed()).state, dep.vim().ports.length]).toEqual(['SERVICE_ERROR_STATE', 2]);
      if (tries === 5) lift();
      result = await scene.refit.send({ retry: { requestId: result.id } });
    }
    expect(typesOf(result)).toEqual(['VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_UPDATED']);
    expect(await dep.agreed()).toMatchObject({
      state: 'SERVICE_ACTIVE_STATE',
      vms: [{}, {}, { interfaces: [{ ip_address: '192.0.2.12' }] }],
    });
    expect(scene.refit.cloud.inventory().ports.map(({ id }) => id)).toContain(stranger);
  });

  test('lets the siblings of the failed step finish, and deletes nothing afterwards', async () => {
    const dep = await scene.deploy({ vm_group: group('old') });
    dep.fault({ group: 'bad', call: 'create_vm', effect: 'refuse' });
    const result = await dep.send({ vm_group: [group('good'), group('bad'), { name: 'old', ...DELETE }] });
    expect(typesOf(result).toSorted()).toEqual([
      'SERVICE_UPDATED FAILURE',
      'VM_ALIVE',
      'VM_DEPLOYED',
      'VM_DEPLOYED FAILURE',
    ]);
    expect(
      result.events.find(({ escEvent }) => escEvent.status === 'FAILURE')?.escEvent.vm_group,
    ).toBeUndefined();
    expect((await dep.agreed()).vms.map(({ vm_group, state }) => `${vm_group} ${state}`)).toEqual([
      'old VM_ALIVE_STATE',
      'good VM_ALIVE_STATE',
    ]);
    expect((await dep.apply({ vm_group: group('good') })).warnings[0]?.message).toMatch(
      /still in error state. Retry/,
    );
  });

  test('is not one whose VIM fails for a while, or loses its reply', async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    dep.fault({ call: 'create_port', effect: 'transient', count: 2 });
    dep.fault({ call: 'create_vm', effect: 'lose_reply', count: 1 });
    await dep.change('a', scaling(2));
    expect((await dep.agreed()).vms).toHaveLength(2);
  });

  test('is one whose VIM stays away, with the cause in its event', async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    dep.fault({ call: 'create_vm', effect: 'transient', message: 'The cloud is down.' });
    const { events } = await dep.send({ vm_group: { name: 'a', ...scaling(2) } });
    expect(events.at(-1)?.escEvent).toMatchObject({
      status: 'FAILURE',
      status_message: expect.stringContaining('The cloud is down.'),
    });
    expect((await dep.agreed()).vms).toHaveLength(1);
  });
});

describe.concurrent('a network that is deleted with the interface and the pool on it', () => {
  const deploy = () =>
    scene.deploy({
      ...INNER,
      vm_group: group('a', FIXED, scaling(1, 1, pools(pool('inner', '192.0.2.24')))),
    });
  const all = {
    ...networks({ name: 'inner', ...DELETE }),
    vm_group: {
      name: 'a',
      ...nics({ nicid: 1, ...DELETE }),
      scaling: pools({ network: 'inner', ...DELETE }),
    },
  };

  test('goes after its ports and its subnet', async () => {
    expect(typesOf(await (await deploy()).apply(all))).toEqual([
      'VM_UPDATED',
      'DELETE_SUBNET',
      'DELETE_NETWORK',
      'SERVICE_UPDATED',
    ]);
  });

  test("stays, after a bounded wait, if a stranger's port is on it, which the error names", async () => {
    const dep = await deploy();
    const port = scene.refit.cloud.addForeignPort({ network: (await dep.view()).networks[0]?.id ?? '' });
    const result = await dep.send(all);
    expect([typesOf(result).slice(1), result.problems[0]?.message]).toEqual([
      ['DELETE_SUBNET FAILURE', 'SERVICE_UPDATED FAILURE'],
      expect.stringContaining(port),
    ]);
    expect((await dep.agreed()).networks).toHaveLength(1);
  });
});

describe.concurrent('an image name', () => {
  const namesake = (name: string) => scene.refit.cloud.addNamesake({ kind: 'image', name });

  test('that two images share is refused with their ids, and an id works', async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    const second = namesake('twin');
    const { status, problems } = await dep.send({ vm_group: { name: 'a', image: 'twin' } });
    expect([status, problems[0]?.message]).toEqual([
      'failed',
      expect.stringMatching(`More than one image is named twin: \\S+, ${second}`),
    ]);
    expect((await dep.view()).config.vm_group?.[0]?.image).toBe('cirros');
    await dep.change('a', { image: second }, { rollout: 1 });
    expect(dep.vim().vms[0]?.image_id).toBe(second);
  });

  test('stands for the id that it had when it was planned', async () => {
    const dep = scene.named();
    const lift = dep.fault({ call: 'create_port', effect: 'hang' });
    const { id } = await dep.submit({ vm_group: group('a', { image: 'later' }) });
    await eventually(async () => (await scene.refit.find(dep.name))?.state, 'SERVICE_DEPLOYING_STATE');
    const uploaded = namesake('later');
    lift();
    await scene.refit.ended(id);
    await dep.change('a', scaling(2));
    const [first, second] = dep.vim().vms.map(({ image_id }) => image_id);
    expect([first === uploaded, second]).toEqual([false, first]);
  });
});

test('a failed undeploy forgets nothing, and can be sent again', async () => {
  const dep = await scene.deploy({ vm_group: group('a') });
  const lift = dep.fault({ call: 'delete_vm', effect: 'refuse' });
  expect(typesOf(await dep.send(DELETE))).toEqual(['VM_UNDEPLOYED FAILURE', 'SERVICE_UNDEPLOYED FAILURE']);
  expect((await dep.agreed()).state).toBe('SERVICE_ERROR_STATE');
  lift();
  await dep.undeploy();
});
