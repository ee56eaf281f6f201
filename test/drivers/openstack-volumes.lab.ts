import { describe, expect, onTestFinished, test } from 'vitest';
import { named } from './harness.ts';
import { admin, member, newImage, newProject, open } from './openstack-fixture.ts';

const permanent = (text: string | RegExp) => ({ transient: false, message: expect.stringMatching(text) });
const sized = (more: object = {}) => ({ ...named('volume'), sizeGib: 1, ...more });
const volumeOf = ({ id }) => member.read(`volumev3/volumes/${id}`);
const until = (target: string, status: string) =>
  expect.poll(async () => (await member.read(target)).status, { timeout: 60_000 }).toBe(status);

function withVolumes(project?: string) {
  const opened = open({}, project);
  const made = async (more?: object) => {
    const spec = sized(more);
    return { ...spec, id: await opened.driver.ensureVolume(opened.job, spec) };
  };
  return { ...opened, made };
}

/** A volume that Refit did not make. */
async function foreign(fields: object = {}) {
  const handle = named('foreign');
  const { id } = await member.create('volumev3/volumes', { name: handle.name, size: 1, ...fields });
  await until(`volumev3/volumes/${id}`, 'available');
  return { ...handle, id };
}

describe('a volume', () => {
  test('is made once, outlives its server, and goes only when no server has it', async () => {
    const theirs = await foreign();
    const { harness, driver, job, made } = withVolumes();
    const ours = await made({ sizeGib: 2, bus: 'virtio' });
    expect(await driver.ensureVolume(job, { ...ours, id: undefined })).toBe(ours.id);
    expect(await harness.idOf(job, 'volume', theirs.name)).toBe(theirs.id);
    expect(await driver.find(job, { kind: 'volume', name: theirs.name.toUpperCase() })).toEqual([]);

    const volumes = [ours, theirs];
    const { handle, build } = await harness.boot(job, [], { volumes });
    const devices = async () =>
      (await Promise.all(volumes.map(volumeOf))).map(({ size, attachments }) => [
        size,
        ...attachments.flatMap(({ server_id, device }) => [server_id, device.at(-1)]),
      ]);
    expect(await devices()).toEqual([
      [2, handle.id, 'b'],
      [1, handle.id, 'c'],
    ]);
    expect((await harness.owned(job, 'vm'))[0].volumeIds.toSorted()).toEqual([ours.id, theirs.id].sort());
    expect(await harness.ids(job, 'volume')).toEqual([ours.id]);
    const inUse = permanent(`in use by the server ${handle.name}`);
    await expect(driver.remove(job, 'volume', ours)).rejects.toMatchObject(inUse);
    await expect(driver.checkVm(job, { ...build, ...named('vm') }, undefined)).rejects.toMatchObject(inUse);
    await driver.checkVm(job, { ...build, ...named('vm') }, handle);

    await driver.remove(job, 'vm', handle);
    const second = await harness.boot(job, [], { volumes });
    expect((await devices()).map(([, server]) => server)).toEqual([second.handle.id, second.handle.id]);
    await driver.remove(job, 'vm', second.handle);

    await driver.remove(harness.job(), 'volume', ours);
    await expect(driver.remove(job, 'volume', theirs)).rejects.toThrow("no longer carries Refit's marks");
    expect(await devices()).toEqual([[2], [1]]);
    for (const _ of [1, 2]) await driver.remove(job, 'volume', ours);
    expect(await driver.find(job, { kind: 'volume', name: ours.id })).toEqual([]);
    await expect(driver.ensureVolume(job, ours)).rejects.toMatchObject(permanent('no longer exists'));
  });

  test('is attached to a running server and detached, however often that is asked', async () => {
    const { harness, driver, job, made } = withVolumes();
    const [volume, { handle }] = await Promise.all([made(), harness.boot(job, [])]);
    for (const byId of [volume.id, undefined]) {
      for (const _ of [1, 2]) await driver.attachVolume(job, handle, volume);
      expect((await volumeOf(volume)).attachments).toMatchObject([{ server_id: handle.id }]);
      for (const _ of [1, 2]) await driver.detachVolume(job, handle, { ...volume, id: byId });
      expect((await volumeOf(volume)).status).toBe('available');
    }
    await driver.remove(job, 'vm', handle);
    await driver.detachVolume(job, handle, volume);
  });

  test('boots a server, with a flavor that has no disk, and again once its image has gone', async () => {
    const image = await newImage(member, { min_ram: 64 });
    const flavor = (ram: number) =>
      admin.create('compute/flavors', { name: named('flavor').name, vcpus: 1, ram, disk: 0 });
    const [enough, small] = [await flavor(64), await flavor(32)];
    const { harness, driver, job, made } = withVolumes();
    const root = await made({ imageId: image.id, boots: true });
    await member.call('DELETE', `image/images/${image.id}`);
    const { handle, build } = await harness.boot(job, [], {
      imageId: image.id,
      flavorId: enough.id,
      volumes: [root],
    });
    expect(await member.read(`compute/servers/${handle.id}`)).toMatchObject({ status: 'ACTIVE', image: '' });
    await driver.checkVm(job, build, handle);
    await expect(driver.checkVm(job, { ...build, flavorId: small.id }, handle)).rejects.toThrow('needs 64');
    await driver.remove(job, 'vm', handle);
    expect((await volumeOf(root)).status).toBe('available');
  });

  test('is freed from a server that is gone', async () => {
    const { harness, made, job } = withVolumes();
    const volume = await made();
    const attachment = { volume_uuid: volume.id, instance_uuid: named('vm').mark };
    await member.call('POST', 'volumev3/attachments', { attachment });
    expect((await volumeOf(volume)).status).toBe('reserved');
    const { handle } = await harness.boot(job, [], { volumes: [volume] });
    expect((await volumeOf(volume)).attachments).toMatchObject([{ server_id: handle.id }]);
  });

  test("is not confused with a copy that has its marks, and keeps its snapshots' data", async () => {
    const { harness, driver, job, made } = withVolumes();
    const volume = await made();
    const copy = await foreign({ metadata: (await volumeOf(volume)).metadata });
    expect(await harness.ids(job, 'volume')).toEqual([volume.id]);

    const { id } = await member.create('volumev3/snapshots', { volume_id: volume.id });
    await until(`volumev3/snapshots/${id}`, 'available');
    await expect(driver.remove(job, 'volume', volume)).rejects.toMatchObject(permanent(`snapshots: ${id}`));
    await member.call('DELETE', `volumev3/snapshots/${id}`);
    await expect.poll(() => member.read('volumev3/snapshots'), { timeout: 60_000 }).toEqual([]);
    await driver.remove(job, 'volume', { ...volume, id: undefined });
    expect([await harness.ids(job, 'volume'), (await volumeOf(copy)).status]).toEqual([[], 'available']);
  });

  test("for which there is no room gives Cinder's reason, and leaves nothing", async () => {
    const { harness, driver, job } = withVolumes();
    await expect(driver.ensureVolume(job, sized({ sizeGib: 5000 }))).rejects.toMatchObject(
      permanent('could not make the volume .*Could not find any available weighted backend'),
    );
    expect(await harness.ids(job, 'volume')).toEqual([]);
  });
});

describe('a plan with volumes', () => {
  const asker =
    ({ driver, job }) =>
    async (volume: object, adds: number, more: object = {}) => {
      const readOnly = { ...job, assertHeld: () => expect.unreachable('a check tried to change the VIM') };
      const plan = { vms: [], ports: [], networks: 0, subnets: 0, placements: 0, ...more };
      const objections = await driver.checkPlan(readOnly, {
        ...plan,
        volumes: [{ group: 'a', volume, adds }],
      });
      for (const objection of objections)
        expect(objection).toEqual({ group: 'a', element: 'volumes', reason: expect.any(String) });
      return objections.map(({ reason }) => reason).join(' ');
    };

  test("is held to Cinder's quotas, less what it frees", async () => {
    const project = await newProject();
    const opened = withVolumes(project);
    const quota_set = { volumes: 4, gigabytes: 12, per_volume_gigabytes: 5, volumes___DEFAULT__: 3 };
    await admin.call('PUT', `volumev3/os-quota-sets/${project}`, { quota_set });
    const volumes = [await opened.made({ sizeGib: 3 })];
    const { handle, build } = await opened.harness.boot(opened.job, [], { volumes });
    const ask = asker(opened);
    expect(await ask(sized({ sizeGib: 4 }), 2)).toBe('');
    expect(await ask(sized({ sizeGib: 5 }), 2)).toMatch(
      /for gigabytes: this request needs 10, .* uses 3 of 12/,
    );
    expect(await ask(sized({ sizeGib: 5 }), 2, { deletesFirst: [handle] })).toBe('');
    expect(await ask(sized(), 3)).toMatch(/^Quota exceeded for volumes___DEFAULT__:/);
    expect(await ask(sized(), 4)).toMatch(/^Quota exceeded for volumes:/);
    expect(await ask(sized({ sizeGib: 6 }), 1)).toMatch('per_volume_gigabytes');
    const more = { ...build, volumes: [...volumes, sized(), sized(), sized()] };
    await expect(opened.driver.checkVm(opened.job, more, handle)).rejects.toThrow('needs 3');
  });

  test('is told what Cinder and Nova would hold against one', async () => {
    const [free, held, image] = [await foreign(), await foreign(), await newImage(member, { min_disk: 2 })];
    const attachment = { volume_uuid: held.id, instance_uuid: named('vm').mark };
    const { id } = (await member.call('POST', 'volumev3/attachments', { attachment })).attachment;
    onTestFinished(() => member.call('DELETE', `volumev3/attachments/${id}`));
    const ask = asker(withVolumes());
    expect(await ask({ ...free, type: '__DEFAULT__' }, 0)).toBe('');
    expect(await ask({ ...free, boots: true }, 0)).toMatch('is not bootable');
    expect(await ask(held, 0)).toMatch(`delete Cinder's attachment ${id}`);
    expect(await ask(sized({ type: 'gold' }), 1)).toMatch(
      /no volume type gold .* Choose one of: __DEFAULT__/,
    );
    expect(await ask(sized({ imageId: image.id }), 1)).toMatch(/has 1 GiB, and the image .* needs 2/);
  });
});
