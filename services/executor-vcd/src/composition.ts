import { type Job, VimError, type VmBuild } from '@refit/executor';
import { body, element, leaf, type Markup } from './api/xml.ts';
import { customizationSection, isCustomized } from './customization.ts';
import type { Vdc } from './director.ts';
import { networkConfigSection } from './networks.ts';
import { connectionSection, type NicAttachment } from './nics.ts';
import { storedName, vappDescription, vmDescription } from './ownership.ts';
import { undeploy } from './power.ts';
import { storageProfileOf } from './storage-profiles.ts';
import { readTemplateVm } from './templates.ts';
import { type Entity, hrefOfNamed, type Vapp, type Vm, vappName } from './vapp.ts';
import type { VappLock } from './vapp-lock.ts';

/** Both default to true, and a VM must not boot before it has its day-0 data. */
const POWERED_OFF = { deploy: false, powerOn: false };
/** An earlier version may refuse to recompose a VM out of a vApp that runs. */
const LIVE_DELETE_ITEM_SINCE = 30;

/**
 * Creates the vApp with its first VM. The same call sets both descriptions, so neither ever exists without its owner.
 */
export async function compose(
  lock: VappLock,
  build: VmBuild,
  attachments: readonly NicAttachment[],
): Promise<void> {
  const { vdc, job } = lock;
  const name = vappName(job);
  await requireFreeName(vdc, job);
  await lock.runTask({
    name: 'add VM',
    purpose: `compose the vApp "${name}" with the VM "${build.name}"`,
    method: 'POST',
    url: `${vdc.href}/action/composeVApp`,
    body: body(
      'composeVAppParams',
      'ComposeVAppParams',
      { name, ...POWERED_OFF },
      leaf('Description', vappDescription(job)),
      ...(await addVmElements(lock, undefined, build, attachments)),
    ),
  });
}

/** For a deployment that has no vApp yet. */
export async function requireFreeName(vdc: Vdc, job: Job): Promise<void> {
  const name = vappName(job);
  if (await hrefOfNamed(vdc, name))
    throw new VimError(
      `The VDC "${vdc.name}" already has a vApp named "${name}", which is not this deployment's. Rename that, or give the deployment another name.`,
    );
}

export async function addVm(
  lock: VappLock,
  vapp: Vapp,
  build: VmBuild,
  attachments: readonly NicAttachment[],
): Promise<void> {
  if (vapp.vms.some(({ name }) => name === storedName(build.name)))
    throw new VimError(
      `The vApp "${vapp.name}" already has another VM named "${build.name}". Rename or delete that one.`,
    );
  const purpose = `add the VM "${build.name}" to the vApp "${vapp.name}"`;
  await recompose(
    lock,
    vapp,
    { name: 'add VM', purpose },
    await addVmElements(lock, vapp, build, attachments),
  );
}

export async function deleteVm(lock: VappLock, vapp: Vapp, vm: Vm): Promise<void> {
  if ((await lock.vdc.session.version()) < LIVE_DELETE_ITEM_SINCE) return deleteEntity(lock, vm);
  await undeploy(lock, vm);
  const purpose = `delete the VM "${vm.name}"`;
  await recompose(lock, vapp, { name: 'delete VM', purpose }, [element('DeleteItem', { href: vm.href })]);
}

/** A vApp's VMs go with it. */
export async function deleteEntity(lock: VappLock, entity: Entity): Promise<void> {
  const { kind, name, href } = entity;
  await undeploy(lock, entity);
  await lock.runTask({
    name: `delete ${kind}`,
    purpose: `delete the ${kind} "${name}"`,
    method: 'DELETE',
    url: href,
  });
}

/** The name and description are sent again, since a recompose may clear the description, which records the owner. */
function recompose(
  lock: VappLock,
  { name, description, href }: Vapp,
  call: { readonly name: string; readonly purpose: string },
  content: readonly (Markup | undefined)[],
): Promise<void> {
  return lock.runTask({
    ...call,
    method: 'POST',
    url: `${href}/action/recomposeVApp`,
    body: body(
      'recomposeVAppParams',
      'RecomposeVAppParams',
      { name, ...POWERED_OFF },
      leaf('Description', description),
      ...content,
    ),
  });
}

async function addVmElements(
  { vdc, job }: VappLock,
  vapp: Vapp | undefined,
  build: VmBuild,
  attachments: readonly NicAttachment[],
): Promise<(Markup | undefined)[]> {
  const template = await readTemplateVm(vdc, build);
  const profile = await storageProfileOf(vdc, build);
  const customization = customizationSection(template, build.name, isCustomized(vdc, job, template));
  const needed = attachments.map(({ network }) => network);
  const networks = networkConfigSection(vapp?.networks ?? [], needed);
  const general = [leaf('Name', storedName(build.name)), leaf('Description', vmDescription(job, build))];
  return [
    networks && element('InstantiationParams', {}, networks),
    element(
      'SourcedItem',
      {},
      element('Source', { href: template.href }),
      element('VmGeneralParams', {}, ...general),
      element('InstantiationParams', {}, connectionSection(attachments, template.adapters), customization),
      profile && element('StorageProfile', { href: profile.href }),
    ),
    leaf('AllEULAsAccepted', true),
  ];
}
