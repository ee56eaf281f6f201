import { type Job, VimError } from '@refit/executor';
import { ignoreNoAccess } from './api/errors.ts';
import { query } from './api/query.ts';
import { type Reference, referenceOf } from './api/references.ts';
import { failureReasons, isRunning } from './api/tasks.ts';
import { body, element, type Xml } from './api/xml.ts';
import { readMediaCatalog } from './catalog.ts';
import type { Vdc } from './director.ts';
import { namePrefix, shortHash } from './ownership.ts';
import type { Vm } from './vapp.ts';
import type { VappLock } from './vapp-lock.ts';

// A VM's day-0 CD is an ISO image in a catalog, which Cloud Director calls media. It does not go with the VM by itself.

const MEDIA_STATUS = { failed: '-1', ready: '1' } as const;

export function noDriveError(): VimError {
  return new VimError(
    "The template's VM has no CD-ROM drive for the day-0 files. Add one to the template, or give the data as ovfProperty:KEY.",
  );
}

/** Where a new image is to be sent. */
export function uploadLinkOf(catalog: Xml): string {
  const link = catalog.link('add', 'media');
  if (link) return link;
  throw new VimError(
    `This user may not add media to the catalog "${catalog.attribute('name')}", so the day-0 CD has nowhere to go. Grant that right, or set the connector's media_catalog to one of the organisation's own.`,
  );
}

/** Uploads the image and puts it in the VM's drive, unless it is there. */
export async function insertCd(lock: VappLock, vm: Vm, mark: string, image: Buffer): Promise<void> {
  // With the hash in the name, an image that an earlier attempt began is used only if its content is still the same.
  const name = `${namePrefix(lock.job)}${mark}-${shortHash(image)}.iso`;
  if (vm.cds?.length === 0) throw noDriveError();
  if (vm.cds?.includes(name)) return;

  const earlier = await findMedia(lock.vdc, lock.job, mark);
  const href = earlier.find((each) => each.name === name)?.href ?? (await createMedia(lock, name, image));
  await upload(lock, href, image, `the day-0 CD of the VM "${vm.name}"`);
  await lock.runTask({
    name: 'insert media',
    purpose: `insert the day-0 CD in the VM "${vm.name}"`,
    method: 'POST',
    url: `${vm.href}/media/action/insertMedia`,
    body: body('mediaInsertOrEjectParams', 'MediaInsertOrEjectParams', {}, element('Media', { href })),
  });
  for (const outdated of earlier) if (outdated.name !== name) await deleteMedia(lock, outdated);
}

/** Call it once the VM is gone, since an image that is in a drive cannot be deleted. */
export async function removeCds(lock: VappLock, mark: string): Promise<void> {
  for (const media of await findMedia(lock.vdc, lock.job, mark)) await deleteMedia(lock, media);
}

/** A user who may not list media can have made none. */
async function findMedia({ session }: Vdc, job: Job, mark: string): Promise<Reference[]> {
  const records = await query(session, 'media', `name==${namePrefix(job)}*`).catch(ignoreNoAccess);
  return (records ?? []).map(referenceOf).filter(({ name }) => name.startsWith(`${namePrefix(job)}${mark}-`));
}

async function createMedia({ vdc, job }: VappLock, name: string, image: Buffer): Promise<string> {
  const item = await vdc.session.send(
    {
      name: 'create media',
      purpose: `add the day-0 CD "${name}" to its catalog`,
      method: 'POST',
      url: uploadLinkOf(await readMediaCatalog(vdc, job)),
      body: body('media', 'Media', { name, imageType: 'iso', size: String(image.length) }),
    },
    job,
  );
  return (item.one('Entity') ?? item).attribute('href');
}

/** Sends the content if Cloud Director still waits for it, and resolves once it has been imported. */
async function upload({ vdc, job }: VappLock, href: string, image: Buffer, what: string): Promise<void> {
  let sent = false;
  await job.until(`Cloud Director to import ${what}`, async () => {
    const media = await vdc.session.read('media', href);
    const tasks = media.all('Tasks/Task');
    const reasons = failureReasons(tasks);
    if (media.attribute('status') === MEDIA_STATUS.ready) return tasks.some(isRunning) ? undefined : true;
    if (media.attribute('status') === MEDIA_STATUS.failed || reasons.length > 0)
      throw new VimError([`Cloud Director could not import ${what}.`, ...reasons].join(' '));

    const url = awaitedUpload(media);
    if (sent || !url) return undefined;
    sent = true;
    const headers = { 'content-range': `bytes 0-${image.length - 1}/${image.length}` };
    const body = { type: 'application/octet-stream', content: image };
    await vdc.session.sendOnly(
      { name: 'upload media', purpose: `receive ${what}`, method: 'PUT', url, headers, body },
      job,
    );
    return undefined;
  });
}

/** The link for content that has not all arrived. */
function awaitedUpload(media: Xml): string | undefined {
  const file = media.one('Files/File');
  return file && file.attribute('bytesTransferred') !== media.attribute('size')
    ? file.link('upload:default')
    : undefined;
}

/** A refusal is only logged. A copy of the VM may have the image in its drive, which must not fail the VM's deletion. */
async function deleteMedia(lock: VappLock, { name, href }: Reference): Promise<void> {
  try {
    if (!(await existsOnceIdle(lock, href))) return;
    const purpose = `delete the day-0 CD "${name}"`;
    await lock.runTask({ name: 'delete media', purpose, method: 'DELETE', url: href });
  } catch (thrown) {
    if (!(thrown instanceof VimError) || thrown.transient) throw thrown;
    lock.job.log.warn({ media: name, reason: thrown.message }, 'a day-0 image is left in its catalog');
  }
}

/** An import that still waits for its content would never end, so it is cancelled, which may delete the media too. */
async function existsOnceIdle({ vdc, job }: VappLock, href: string): Promise<boolean> {
  let cancelled = false;
  return job.until('the task on a day-0 CD to end', async () => {
    const media = await vdc.session.read('media', href).catch(ignoreNoAccess);
    const task = media?.all('Tasks/Task').find(isRunning);
    if (!media || !task) return media !== undefined;
    const url = task.link('task:cancel');
    if (url && !cancelled && awaitedUpload(media)) {
      cancelled = true;
      const purpose = 'cancel the upload of a day-0 CD';
      await vdc.session.sendOnly({ name: 'cancel task', purpose, method: 'POST', url }, job);
    }
    return undefined;
  });
}
