import type { Element } from '@xmldom/xmldom';
import { entity, reference, tasksOf } from './documents.ts';
import { byId, type Catalog, drop, type Media, type Vapp, type Vm, vmsOf, withId } from './inventory.ts';
import { ApiError, bad, checkOrder, child, forbidden, tag } from './protocol.ts';
import { hrefOf, idIn, type ServerState } from './state.ts';
import { isActive, type Task } from './tasks.ts';

const STATUS = { failed: -1, uploading: 0, ready: 1 };

export function mediaDocument(server: ServerState, media: Media) {
  const upload = tag('Link', { rel: 'upload:default', href: `${hrefOf(server, 'transfer', media)}/file` });
  const file = tag(
    'File',
    { name: 'file', size: media.size, bytesTransferred: media.content?.length ?? 0 },
    upload,
  );
  return tag(
    'Media',
    { imageType: 'iso', size: media.size, status: STATUS[media.state], ...entity(server, 'media', media) },
    tasksOf(server, media),
    media.state === 'uploading' && tag('Files', {}, file),
  );
}

/** Gives the catalog item. Its task runs until the content has been sent, and then imports that. */
export function createMedia(server: ServerState, catalog: Catalog, params: Element) {
  const { inventory, tasks, options } = server;
  const name = params.getAttribute('name');
  checkOrder(params, 'Description');
  if (catalog.org !== options.org) throw forbidden(catalog.id);
  if (params.getAttribute('imageType') !== 'iso') throw bad('Only ISO images are served.');
  if (inventory.media.some((each) => each.catalog === catalog && each.name === name))
    throw new ApiError(400, 'DUPLICATE_NAME', `The VCD entity ${name} already exists.`);
  let received: () => void;
  const after = new Promise<void>((resolve) => {
    received = resolve;
  });
  const media: Media = withId({
    name,
    catalog,
    size: Number(params.getAttribute('size')),
    state: 'uploading',
    received,
  });
  inventory.media.push(media);
  tasks.start({
    operation: 'vdcUploadMedia',
    owner: media,
    after,
    done: () => Object.assign(media, { state: 'ready' }),
    failed: () => Object.assign(media, { state: 'failed' }),
  });
  return tag(
    'CatalogItem',
    entity(server, 'catalogItem', media),
    tag('Entity', reference(server, 'media', media)),
  );
}

export function receiveContent(media: Media, content: Buffer, range: string | undefined) {
  if (media.content) throw bad('The file has been uploaded already.');
  if (content.length !== media.size || range !== `bytes 0-${media.size - 1}/${media.size}`)
    throw bad(`The file is to have ${media.size} bytes.`);
  if (content.toString('latin1', 0x8001, 0x8006) !== 'CD001') throw bad('The file is not an ISO image.');
  media.content = content;
  media.received();
}

/** An upload that is cancelled takes its media along. */
export function cancelUpload({ inventory }: ServerState, task: Task) {
  if (task.operation !== 'vdcUploadMedia' || !isActive(task)) throw bad('The task cannot be cancelled.');
  task.status = 'aborted';
  drop(inventory.media, task.owner);
}

export function deleteMedia({ inventory, tasks }: ServerState, media: Media) {
  if (tasks.active.some(({ owner }) => owner === media))
    throw new ApiError(400, 'BUSY_ENTITY', `The entity ${media.name} is busy.`);
  if (vmsOf(inventory).some((vm) => vm.media === media)) throw bad(`The media "${media.name}" is in use.`);
  return tasks.start({ operation: 'vdcDeleteMedia', owner: media, done: () => drop(inventory.media, media) });
}

export function insertMedia(server: ServerState, vapp: Vapp, vm: Vm, params: Element) {
  const media = byId(
    server.inventory.media,
    idIn(server, child(params, 'Media')?.getAttribute('href'), 'media'),
  );
  if (media.state !== 'ready') throw bad(`The media "${media.name}" is not ready.`);
  if (!vm.cdDrive) throw bad('The VM has no CD/DVD drive.');
  return server.tasks.start({
    operation: 'vappInsertCdFloppy',
    owner: vm,
    vapp,
    done: () => Object.assign(vm, { media }),
  });
}
