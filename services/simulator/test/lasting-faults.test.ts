import { beforeEach, expect, test } from 'vitest';
import { Cloud } from '../src/index.ts';
import { callerOf, refused } from './support.ts';

let cloud: Cloud;
let sim: ReturnType<typeof callerOf>;
beforeEach(() => {
  cloud = new Cloud();
  sim = callerOf(cloud);
});

const check = (more = {}) =>
  sim.ask('check_vm', {
    owner: 'owner',
    spec: { mark: 'new', name: 'new', imageId: 'cirros', nics: [], ...more },
  });
const findImage = (name: string) => sim.done('find', { kind: 'image', name });
const PASSED = { status: 'done' };

test('a quota counts and limits only what its filter covers, until it is removed', async () => {
  const elsewhere = callerOf(cloud, { vim: 'other' });
  await elsewhere.vm();
  cloud.setQuota({ vms: 1, ports: 0 }, { vim: 'sim' });
  await sim.vm();
  await elsewhere.vm();
  expect(await sim.tryMake('vm', { imageId: 'cirros' })).toEqual(refused('already used 1 of 1 instances'));
  expect(await sim.tryMake('port', sim.nic('mgmt'))).toEqual(refused('Quota exceeded for ports'));
  cloud.setQuota({}, { vim: 'sim' });
  await sim.vm();
});

test('a check allows for the VM that is replaced and the ports that exist', async () => {
  const nic = sim.nic('mgmt');
  await sim.make('port', nic);
  const replaces = await sim.vm();
  cloud.setQuota({ vms: 1, ports: 1 });
  expect(await check({ replaces, nics: [nic] })).toEqual(PASSED);
  expect(await check()).toEqual(refused('instances'));
  expect(await check({ replaces, nics: [nic, sim.nic('data')] })).toEqual(refused('ports'));
});

test('a check refuses whatever is missing, but cannot tell that a flavor is too small', async () => {
  const guarded = sim.nic('mgmt', { security_groups: { security_group: ['missing'] } });
  for (const more of [
    { imageId: 'missing' },
    { flavorId: 'missing' },
    { placementId: 'missing' },
    { nics: [sim.nic('missing')] },
    { nics: [guarded] },
  ])
    expect(await check(more)).toEqual(refused('There is no'));
  const [flavorId] = await sim.done('find', { kind: 'flavor', name: 'toosmall' });
  expect(await check({ flavorId })).toEqual(PASSED);
  expect(await sim.tryMake('vm', { imageId: 'cirros', flavorId })).toEqual(refused('too small'));
});

test('an image is removed, restored and uploaded again, while its VM runs on', async () => {
  const [imageId] = await findImage('cirros');
  const { id } = await sim.vm({ imageId });
  cloud.removeImage('cirros');
  expect([await findImage('cirros'), await findImage(imageId)]).toEqual([[], []]);
  expect(await sim.tryMake('vm', { imageId })).toEqual(refused('no image'));
  cloud.restoreImage('cirros');
  expect(await findImage('cirros')).toEqual([imageId]);

  const second = cloud.reuploadImage('cirros');
  const third = cloud.reuploadImage('cirros');
  expect(await findImage('cirros')).toEqual([third]);
  for (const old of [imageId, second]) {
    expect(await findImage(old)).toEqual([]);
    expect(await check({ imageId: old })).toEqual(refused('no image'));
  }
  await sim.vm({ imageId: third });
  expect(await sim.state(id)).toBe('up');
});

test('a flavor, day-0 text or network that says noboot keeps a VM down', async () => {
  for (const more of [
    { flavorId: 'noboot' },
    { day0: [{ dst: 'config', base64: btoa('a noboot line') }] },
    { portIds: [(await sim.port('noboot-net')).id] },
  ])
    expect(await sim.state((await sim.vm(more)).id)).toBe('down');
});

test('a port changes in place, and its security group can cut the VM off', async () => {
  const spec = sim.nic('mgmt');
  const port = await sim.make('port', spec);
  const { id } = await sim.vm({ portIds: [port.id] });
  const closed = { ...spec, name: 'closed', security_groups: { security_group: ['noboot'] } };
  expect(await sim.done('update_port', { id: port.id, spec: closed })).toEqual(port.nic);
  expect(cloud.inventory().ports).toMatchObject([{ name: 'closed', security_groups: ['noboot'], vm_id: id }]);
  expect(await sim.state(id)).toBe('down');
  await sim.done('update_port', { id: port.id, spec });
  expect(await sim.state(id)).toBe('up');
});

test('a held VM is busy, and refuses power calls but not deletion', async () => {
  const vm = await sim.vm();
  cloud.hold(vm.id, true);
  expect(await sim.state(vm.id)).toBe('busy');
  expect(cloud.inventory().vms).toMatchObject([{ alive: false, power: 'busy' }]);
  expect(await sim.ask('power', { id: vm.id, action: 'reboot' })).toEqual(refused('being migrated'));
  expect(await check({ replaces: vm })).toEqual(refused('being migrated'));
  expect(await sim.done('delete_vm', { id: vm.id })).toBe(true);
});

test('a listener hears a whole call before it takes effect, unless a fault stops it', async () => {
  const heard: unknown[] = [];
  const remove = cloud.onCall(({ call, spec }) =>
    heard.push([call, spec?.imageId, cloud.inventory().vms.length]),
  );
  cloud.inject({ call: 'create_vm', effect: 'refuse', count: 1 });
  await sim.tryMake('vm', { imageId: 'stopped' });
  await sim.vm();
  remove();
  await sim.vm();
  expect(heard).toEqual([['create_vm', 'cirros', 0]]);
});
