import { VimError, type VmBuild } from '@refit/executor';
import { body, element, leaf, type Markup } from './api/xml.ts';
import { imageHref } from './catalog.ts';
import { storedName, vappDescription, vmDescription } from './marks.ts';
import { networkConfigSection } from './networks.ts';
import { connectionSection, type Wire } from './nics.ts';
import { undeploy } from './power.ts';
import type { Turn } from './turn.ts';
import { type Entity, hrefOfNamed, type Vapp, type Vm, vappName } from './vapp.ts';

/** Both default to true, and a VM must not boot before it has its properties. */
const AT_REST = { deploy: false, powerOn: false };
/** An earlier version may refuse to recompose a VM out of a vApp that runs. */
const LIVE_DELETE_ITEM_SINCE = 30;

/** Makes the vApp with its first VM. Each has its mark from the moment that it exists. */
export async function compose(turn: Turn, build: VmBuild, wires: readonly Wire[]): Promise<void> {
  const { vdc, job } = turn;
  const name = vappName(job);
  if (await hrefOfNamed(vdc, name))
    throw new VimError(
      `The VDC "${vdc.name}" already has a vApp named "${name}", which is not this deployment's. Rename that, or give the deployment another name.`,
    );
  await turn.change({
    name: 'add VM',
    doing: `compose the vApp "${name}" with the VM "${build.name}"`,
    method: 'POST',
    url: `${vdc.href}/action/composeVApp`,
    body: body(
      'composeVAppParams',
      'ComposeVAppParams',
      { name, ...AT_REST },
      leaf('Description', vappDescription(job)),
      ...addition(turn, undefined, build, wires),
    ),
  });
}

export async function addVm(turn: Turn, vapp: Vapp, build: VmBuild, wires: readonly Wire[]): Promise<void> {
  if (vapp.vms.some(({ name }) => name === storedName(build.name)))
    throw new VimError(
      `The vApp "${vapp.name}" already has another VM named "${build.name}". Rename or delete that one.`,
    );
  const doing = `add the VM "${build.name}" to the vApp "${vapp.name}"`;
  await recompose(turn, vapp, { name: 'add VM', doing }, addition(turn, vapp, build, wires));
}

export async function deleteVm(turn: Turn, vapp: Vapp, vm: Vm): Promise<void> {
  if ((await turn.vdc.session.version()) < LIVE_DELETE_ITEM_SINCE) return deleteEntity(turn, vm);
  await undeploy(turn, vm);
  const doing = `delete the VM "${vm.name}"`;
  await recompose(turn, vapp, { name: 'delete VM', doing }, [element('DeleteItem', { href: vm.href })]);
}

/** A vApp's VMs go with it. */
export async function deleteEntity(turn: Turn, entity: Entity): Promise<void> {
  const { kind, name, href } = entity;
  await undeploy(turn, entity);
  await turn.change({
    name: `delete ${kind}`,
    doing: `delete the ${kind} "${name}"`,
    method: 'DELETE',
    url: href,
  });
}

/** The name and description are sent again, so that the owner's mark cannot be lost. */
function recompose(
  turn: Turn,
  { name, description, href }: Vapp,
  purpose: { readonly name: string; readonly doing: string },
  content: readonly (Markup | undefined)[],
): Promise<void> {
  return turn.change({
    ...purpose,
    method: 'POST',
    url: `${href}/action/recomposeVApp`,
    body: body(
      'recomposeVAppParams',
      'RecomposeVAppParams',
      { name, ...AT_REST },
      leaf('Description', description),
      ...content,
    ),
  });
}

function addition(
  { vdc, job }: Turn,
  vapp: Vapp | undefined,
  { name, mark, imageId }: VmBuild,
  wires: readonly Wire[],
): (Markup | undefined)[] {
  const needed = wires.map(({ network }) => network);
  const networks = networkConfigSection(vapp?.networks ?? [], needed);
  const general = [leaf('Name', storedName(name)), leaf('Description', vmDescription(job, mark))];
  return [
    networks && element('InstantiationParams', {}, networks),
    element(
      'SourcedItem',
      {},
      element('Source', { href: imageHref(vdc, imageId) }),
      element('VmGeneralParams', {}, ...general),
      element('InstantiationParams', {}, connectionSection(wires)),
    ),
    leaf('AllEULAsAccepted', true),
  ];
}
