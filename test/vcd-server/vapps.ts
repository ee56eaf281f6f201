import type { Element } from '@xmldom/xmldom';
import { type Cell, idIn } from './cell.ts';
import { byId, drop, identified, type Named, templatesOf, type Vapp, type Vm } from './inventory.ts';
import { boot } from './power.ts';
import { bad, checkOrder, child, children, Refusal, textOf } from './protocol.ts';
import { readNetworks, readNics } from './wiring.ts';

const LONGEST_NAME = 128;
const LIVE_DELETE_ITEM_SINCE = 30;

export function compose(cell: Cell, vdc: Named, params: Element) {
  const name = params.getAttribute('name');
  checkName(
    name,
    cell.inventory.vapps.filter((vapp) => vapp.vdc === vdc),
  );
  const vapp: Vapp = identified({
    name,
    description: textOf(params, 'Description') ?? '',
    vdc,
    state: 'composing',
    deployed: false,
    networks: new Map(),
    vms: [],
  });
  assemble(cell, vapp, params, 'vdcComposeVapp');
  cell.inventory.vapps.push(vapp);
  return vapp;
}

export function recompose(cell: Cell, vapp: Vapp, params: Element, version: number) {
  if (vapp.state === 'failed') throw bad(`The vApp "${vapp.name}" failed creation, and can only be deleted.`);
  if (child(params, 'DeleteItem') && vapp.deployed && version < LIVE_DELETE_ITEM_SINCE)
    throw bad(`Stop the vApp "${vapp.name}" and try again.`);
  return assemble(cell, vapp, params, 'vdcRecomposeVapp');
}

export function deleteVapp(cell: Cell, vapp: Vapp) {
  requireUndeployed(vapp);
  const done = () => {
    for (const vm of [...vapp.vms]) dropVm(cell, vapp, vm);
    drop(cell.inventory.vapps, vapp);
  };
  return cell.tasks.start({ operation: 'vdcDeleteVapp', owner: vapp, vapp, done });
}

export function deleteVm(cell: Cell, vapp: Vapp, vm: Vm) {
  requireUndeployed(vm);
  return cell.tasks.start({ operation: 'jobDeleteVm', owner: vm, vapp, done: () => dropVm(cell, vapp, vm) });
}

function assemble(cell: Cell, vapp: Vapp, params: Element, operation: string) {
  checkOrder(params, 'Description InstantiationParams SourcedItem AllEULAsAccepted DeleteItem');
  const section = child(params, 'InstantiationParams', 'NetworkConfigSection');
  const networks = section ? readNetworks(cell, section) : vapp.networks;
  const orphan = vapp.vms.flatMap(({ nics }) => nics).find(({ network }) => !networks.has(network));
  if (orphan) throw bad(`The vApp network "${orphan.network}" is in use, and cannot be removed.`);

  const added: Vm[] = [];
  for (const item of children(params, 'SourcedItem'))
    added.push(readVm(cell, networks, item, [...vapp.vms, ...added]));
  if (added.length > 0 && textOf(params, 'AllEULAsAccepted') !== 'true') throw bad('Accept all EULAs.');
  const deleted = children(params, 'DeleteItem').map((item) =>
    byId(vapp.vms, idIn(cell, item.getAttribute('href'), 'vm')),
  );
  deleted.forEach(requireUndeployed);

  const nics = added.flatMap((vm) => vm.nics);
  const release = () => nics.every((nic) => cell.reserved.delete(nic));
  const task = cell.tasks.start({
    operation,
    owner: vapp,
    vapp,
    done() {
      release();
      // A description that is not sent again is lost.
      Object.assign(vapp, { state: 'ready', networks, description: textOf(params, 'Description') ?? '' });
      vapp.name = params.getAttribute('name') ?? vapp.name;
      vapp.vms.push(...added);
      for (const vm of deleted) dropVm(cell, vapp, vm);
      if (params.getAttribute('powerOn') !== 'false') for (const vm of added) boot(vapp, vm);
    },
    failed() {
      release();
      if (vapp.state === 'composing') vapp.state = 'failed';
    },
  });
  for (const nic of nics) cell.reserved.add(nic);
  return task;
}

function readVm(cell: Cell, networks: Vapp['networks'], item: Element, siblings: Vm[]): Vm {
  checkOrder(item, 'Source VmGeneralParams InstantiationParams');
  checkOrder(child(item, 'VmGeneralParams'), 'Name Description');
  const images = templatesOf(cell.inventory).flatMap(({ vms }) => vms);
  const image = byId(images, idIn(cell, child(item, 'Source')?.getAttribute('href'), 'image'));
  const name = textOf(item, 'VmGeneralParams', 'Name') ?? image.name;
  checkName(name, siblings);
  return identified({
    name,
    description: textOf(item, 'VmGeneralParams', 'Description') ?? '',
    image: image.name,
    state: 'off',
    deployed: false,
    nics: readNics(cell, networks, child(item, 'InstantiationParams', 'NetworkConnectionSection')),
    productSections: image.productSections,
    boots: [],
  });
}

function checkName(name: string | null, siblings: Named[]) {
  if (!name || name.length > LONGEST_NAME) throw bad("validation error on field 'name'");
  if (siblings.some((each) => each.name === name))
    throw new Refusal(400, 'DUPLICATE_NAME', `The VCD entity ${name} already exists.`);
}

function requireUndeployed({ name, deployed }: Vapp | Vm) {
  if (deployed) throw bad(`"${name}" is running. Stop it and try again.`);
}

function dropVm({ inventory }: Cell, vapp: Vapp, vm: Vm) {
  drop(vapp.vms, vm);
  for (const rule of inventory.rules) drop(rule.vms, vm);
}
