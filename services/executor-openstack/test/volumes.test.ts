import { describe, expect, it } from 'vitest';
import { action, startCloud } from './cloud.ts';
import { type Reply, type Request, site, vmBuild } from './stub.ts';

const CINDER = '/v3/id-of-home';
const CREATE = `POST ${CINDER}/volumes`;
const DELETE = `DELETE ${CINDER}/volumes/*`;
const NO_VOLUME: Reply = [404, { itemNotFound: { code: 404, message: 'Volume could not be found.' } }];
const permanent = (text: string) => ({ transient: false, message: expect.stringMatching(text) });
const spec = { mark: 'vm', name: 'data', sizeGib: 1 };
const known = { ...spec, id: 'v' };

/** The stub cloud, with a Cinder that ignores filters, as one does whose operator has allowed none. */
async function withCinder(routes: Record<string, (request: Request) => Reply> = {}) {
  const [volumes, attachments] = [[], []];
  const volumeIn = ({ route }: Request) => volumes.find(({ id }) => id === route.split('/')[4]);
  const cloud = await startCloud({
    [`GET ${CINDER}/volumes/detail`]: () => [200, { volumes }],
    [`GET ${CINDER}/volumes/*`]: (request) =>
      volumeIn(request) ? [200, { volume: volumeIn(request) }] : NO_VOLUME,
    [DELETE]: (request) => {
      volumes.splice(volumes.indexOf(volumeIn(request)), 1);
      return [202];
    },
    [`POST ${CINDER}/volumes/*/metadata`]: (request) => [
      200,
      { metadata: Object.assign(volumeIn(request).metadata, request.body.metadata) },
    ],
    [`GET ${CINDER}/attachments`]: () => [200, { attachments }],
    [`GET ${CINDER}/messages`]: () => [
      200,
      { messages: ['other', 'v'].map((id) => ({ resource_uuid: id, user_message: `Trouble with ${id}.` })) },
    ],
    ...routes,
  });
  cloud.stub.services.push('volumev3');
  const addVolume = (fields: object = {}, marks: object = {}) => {
    const metadata = { refit_owner: cloud.job.owner, refit_mark: spec.mark, ...marks };
    volumes.push({
      id: 'v',
      name: 'data',
      status: 'available',
      size: 1,
      attachments: [],
      metadata,
      ...fields,
    });
  };
  return { ...cloud, volumes, attachments, addVolume };
}

describe('making a volume', () => {
  it('is not sent again after a gateway timeout', async () => {
    const cloud = await withCinder({ [CREATE]: () => [504, 'Gateway Timeout'] });
    cloud.addVolume({ id: 'theirs' }, { refit_owner: 'another' });
    cloud.addVolume({ id: 'sibling' }, { refit_mark: 'another' });
    const made = cloud.driver.ensureVolume(cloud.job, spec);
    await expect.poll(() => cloud.stub.seen(`GET ${CINDER}/volumes/detail`).length).toBeGreaterThan(3);
    cloud.addVolume();
    expect([await made, cloud.stub.seen(CREATE).length, cloud.volumes.length]).toEqual(['v', 1, 3]);
  });

  it('keeps, of two with one mark, the one that was handed to a server', async () => {
    const { driver, job, addVolume, volumes } = await withCinder();
    addVolume({ id: 'a' });
    addVolume({}, { refit_id: 'v' });
    expect([await driver.ensureVolume(job, spec), volumes.map(({ id }) => id)]).toEqual(['v', ['v']]);
  });

  it.each([
    ['deletes one that failed before it was ever ready', {}, 0],
    ['keeps one that failed after it was in use', { refit_id: 'v' }, 1],
  ])('%s', async (_, marks, left) => {
    const { driver, job, addVolume, volumes } = await withCinder();
    addVolume({ status: 'error' }, marks);
    await expect(driver.ensureVolume(job, spec)).rejects.toMatchObject(permanent('Trouble with v'));
    expect(volumes).toHaveLength(left);
  });
});

it('ends a deletion that Cinder fails at, with its reason', async () => {
  const cloud = await withCinder({
    [DELETE]: () => {
      cloud.volumes[0].status = 'error_deleting';
      return [202];
    },
  });
  cloud.addVolume();
  await expect(cloud.driver.remove(cloud.job, 'volume', known)).rejects.toMatchObject(
    permanent('error_deleting: Trouble with v'),
  );
  expect(cloud.stub.seen(`DELETE ${CINDER}/volumes/v`)).toHaveLength(1);
});

it.each([
  ['attach', 'POST /v2.1/servers/a/os-volume_attachments'],
  ['detach', 'DELETE /v2.1/servers/a/os-volume_attachments/v'],
])("gives Nova's reason when it fails to %s a volume, and asks once", async (verb, route) => {
  const cloud = await withCinder({
    'GET /v2.1/servers/a/os-volume_attachments/v': () => [200, { volumeAttachment: {} }],
    [route]: () => {
      cloud.actions.push(action(`${verb}_volume`, [{ result: 'Error', details: 'The guest refused.' }]));
      return [202];
    },
  });
  cloud.addVolume();
  await expect(cloud.driver[`${verb}Volume`](cloud.job, cloud.addServer(), known)).rejects.toMatchObject(
    permanent(`could not ${verb} volume data .*: The guest refused`),
  );
  expect(cloud.stub.seen(route)).toHaveLength(1);
});

describe('a boot', () => {
  it('waits for its volume to be detached, and never lets Nova delete it', async () => {
    const { driver, job, addVolume, volumes, stub } = await withCinder();
    addVolume({ status: 'detaching' });
    const booted = driver.ensureVm(job, vmBuild({ volumes: [known] }));
    await expect.poll(() => stub.seen(`GET ${CINDER}/volumes/v`).length).toBeGreaterThan(2);
    expect(stub.seen('POST /v2.1/servers')).toEqual([]);
    volumes[0].status = 'available';
    await booted;
    expect(stub.seen('POST /v2.1/servers')[0].body.server.block_device_mapping_v2).toMatchObject([
      { uuid: 'image', boot_index: 0 },
      { uuid: 'v', delete_on_termination: false },
    ]);
  });

  it("does not free someone else's volume from a server that it cannot see", async () => {
    const { driver, job, addVolume, attachments } = await withCinder();
    addVolume({ status: 'in-use', metadata: {} });
    attachments.push({ id: 'claim', volume_id: 'v', instance: 'hidden' });
    await expect(driver.ensureVm(job, vmBuild({ volumes: [known] }))).rejects.toMatchObject(
      permanent("delete Cinder's attachment claim"),
    );
  });
});

it('needs Cinder only for volumes, and has the doctor call it if there is one', async () => {
  const listings = Object.fromEntries(
    ['v2.1/flavors', 'v2.0/networks', 'v2/images'].map((path) => [
      `GET /${path}`,
      (): Reply => [200, { [path.split('/')[1]]: [] }],
    ]),
  );
  const routes = { ...listings, 'GET /v2.1/os-server-groups': (): Reply => [200, { server_groups: [] }] };
  const { driver, job } = await startCloud(routes);
  await driver.checkEndpoints(site);
  expect(await driver.inspect(job)).toEqual([]);
  await expect(driver.ensureVolume(job, spec)).rejects.toMatchObject(
    permanent('no public block-storage endpoint'),
  );
  const broken = await withCinder({ ...routes, [`GET ${CINDER}/volumes`]: () => [503, 'Unavailable'] });
  await expect(broken.driver.checkEndpoints(site)).rejects.toThrow('Cinder could not list volumes');
});
