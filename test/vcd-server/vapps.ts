import type { Element } from '@xmldom/xmldom';
import { byId, drop, type Named, templatesOf, type Vapp, type Vm, withId } from './inventory.ts';
import { readNetworks, readNics } from './networks.ts';
import { boot } from './power.ts';
import { ApiError, bad, checkOrder, child, children, textOf } from './protocol.ts';
import { idIn, type ServerState } from './state.ts';

const LONGEST_NAME = 128;
const LIVE_DELETE_ITEM_SINCE = 30;

export function compose(server: ServerState, vdc: Named, params: Element) {
  const name = params.getAttribute('name');
  checkName(
    name,
    server.inventory.vapps.filter((vapp) => vapp.vdc === vdc),
  );
  const vapp: Vapp = withId({
    name,
    description: textOf(params, 'Description') ?? '',
    vdc,
    state: 'composing',
    deployed: false,
    networks: new Map(),
    vms: [],
  });
  assemble(server, vapp, params, 'vdcComposeVapp');
  server.inventory.vapps.push(vapp);
  return vapp;
}

export function recompose(server: ServerState, vapp: Vapp, params: Element, version: number) {
  if (vapp.state === 'failed') throw bad(`The vApp "${vapp.name}" failed creation, and can only be deleted.`);
  if (child(params, 'DeleteItem') && vapp.deployed && version < LIVE_DELETE_ITEM_SINCE)
    throw bad(`Stop the vApp "${vapp.name}" and try again.`);
  return assemble(server, vapp, params, 'vdcRecomposeVapp');
}

export function deleteVapp(server: ServerState, vapp: Vapp) {
  requireUndeployed(vapp);
  const done = () => {
    for (const vm of [...vapp.vms]) dropVm(server, vapp, vm);
    drop(server.inventory.vapps, vapp);
  };
  return server.tasks.start({ operation: 'vdcDeleteVapp', owner: vapp, vapp, done });
}

export function deleteVm(server: ServerState, vapp: Vapp, vm: Vm) {
  requireUndeployed(vm);
  return server.tasks.start({
    operation: 'jobDeleteVm',
    owner: vm,
    vapp,
    done: () => dropVm(server, vapp, vm),
  });
}

function assemble(server: ServerState, vapp: Vapp, params: Element, operation: string) {
  checkOrder(params, 'Description InstantiationParams SourcedItem AllEULAsAccepted DeleteItem');
  const section = child(params, 'InstantiationParams', 'NetworkConfigSection');
  const networks = section ? readNetworks(server, section) : vapp.networks;
  const orphan = vapp.vms.flatMap(({ nics }) => nics).find(({ network }) => !networks.has(network));
  if (orphan) throw bad(`The vApp network "${orphan.network}" is in use, and cannot be removed.`);

  const added: Vm[] = [];
  for (const item of children(params, 'SourcedItem'))
    added.push(readVm(server, networks, item, [...vapp.vms, ...added]));
  if (added.length > 0 && textOf(params, 'AllEULAsAccepted') !== 'true') throw bad('Accept all EULAs.');
  const deleted = children(params, 'DeleteItem').map((item) =>
    byId(vapp.vms, idIn(server, item.getAttribute('href'), 'vm')),
  );
  deleted.forEach(requireUndeployed);

  const nics = added.flatMap((vm) => vm.nics);
  const release = () => nics.every((nic) => server.reserved.delete(nic));
  const task = server.tasks.start({
    operation,
    owner: vapp,
    vapp,
    done() {
      release();
      // A description that is not sent again is lost.
      Object.assign(vapp, { state: 'ready', networks, description: textOf(params, 'Description') ?? '' });
      vapp.name = params.getAttribute('name') ?? vapp.name;
      vapp.vms.push(...added);
      for (const vm of deleted) dropVm(server, vapp, vm);
      if (params.getAttribute('powerOn') !== 'false') for (const vm of added) boot(vapp, vm);
    },
    failed() {
      release();
      if (vapp.state === 'composing') vapp.state = 'failed';
    },
  });
  for (const nic of nics) server.reserved.add(nic);
  return task;
}

function readVm(server: ServerState, networks: Vapp['networks'], item: Element, siblings: Vm[]): Vm {
  checkOrder(item, 'Source VmGeneralParams InstantiationParams StorageProfile');
  checkOrder(child(item, 'VmGeneralParams'), 'Name Description');
  const images = templatesOf(server.inventory).flatMap(({ vms }) => vms);
  const image = byId(images, idIn(server, child(item, 'Source')?.getAttribute('href'), 'image'));
  const name = textOf(item, 'VmGeneralParams', 'Name') ?? image.name;
  checkName(name, siblings);
  const { storageProfiles } = server.inventory;
  const profile = child(item, 'StorageProfile')?.getAttribute('href');
  return withId({
    name,
    description: textOf(item, 'VmGeneralParams', 'Description') ?? '',
    image: image.name,
    state: 'off',
    deployed: false,
    nics: readNics(server, networks, child(item, 'InstantiationParams', 'NetworkConnectionSection')),
    productSections: image.productSections,
    boots: [],
    created: server.tasks.all.length,
    storageProfile: profile
      ? byId(storageProfiles, idIn(server, profile, 'vdcStorageProfile'))
      : storageProfiles[0],
    cdDrive: image.cdDrive,
    customization:
      readCustomization(child(item, 'InstantiationParams', 'GuestCustomizationSection')) ??
      image.customization,
  });
}

/** The section replaces the template's whole. */
function readCustomization(section: Element | undefined) {
  if (!section) return undefined;
  checkOrder(section, 'ovf:Info Enabled AdminPasswordAuto ComputerName');
  if (!/^(?=.*[a-z])[a-z\d]([a-z\d-]{0,13}[a-z\d])?$/i.test(textOf(section, 'ComputerName') ?? ''))
    throw bad('Invalid computer name.');
  return Object.fromEntries([...section.children].slice(1).map((each) => [each.localName, each.textContent]));
}

function checkName(name: string | null, siblings: Named[]) {
  if (!name || name.length > LONGEST_NAME) throw bad("validation error on field 'name'");
  if (siblings.some((each) => each.name === name))
    throw new ApiError(400, 'DUPLICATE_NAME', `The VCD entity ${name} already exists.`);
}

function requireUndeployed({ name, deployed }: Vapp | Vm) {
  if (deployed) throw bad(`"${name}" is running. Stop it and try again.`);
}

function dropVm({ inventory }: ServerState, vapp: Vapp, vm: Vm) {
  drop(vapp.vms, vm);
  for (const rule of inventory.rules) drop(rule.vms, vm);
}
