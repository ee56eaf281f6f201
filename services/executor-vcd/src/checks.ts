import {
  day0Warnings,
  type Job,
  Objections,
  type PlanBuild,
  SOME_VMWARE_MAC,
  untoldAddresses,
  VimError,
  type VmBuild,
} from '@refit/executor';
import type { Nic, NicSpec, Objection } from '@refit/messages';
import { newRuleHref } from './affinity-rules.ts';
import { readMediaCatalog } from './catalog.ts';
import { requireFreeName } from './composition.ts';
import { isCustomized } from './customization.ts';
import { day0Of } from './day0.ts';
import type { Vdc } from './director.ts';
import { noDriveError, uploadLinkOf } from './media.ts';
import { readNetwork, requireInSubnet } from './networks.ts';
import { describeNic, resolveNic } from './nics.ts';
import { undeclaredProperties } from './ovf-properties.ts';
import { storageProfileOf } from './storage-profiles.ts';
import { readTemplateVm, type TemplateVm } from './templates.ts';
import { findVapp } from './vapp.ts';

/** Looks up and works out all that `ensureVm` needs, and changes nothing. */
export async function checkVm(vdc: Vdc, job: Job, build: VmBuild): Promise<void> {
  (await examine(vdc, job, build)).throwIfRefused();
}

export async function checkPlan(vdc: Vdc, job: Job, plan: PlanBuild): Promise<Objection[]> {
  const all: Objection[] = [];
  for (const { group, vm, adds, replaces } of plan.vms) {
    const objections = await examine(vdc, job, vm);
    if (adds > 0 && !(await findVapp(vdc, job)))
      await objections.attempt(undefined, () => requireFreeName(vdc, job));
    // If no VM is made now, only the day-0 data that is to be stored matters.
    const found = objections.all.filter(
      ({ element }) => adds + replaces.length > 0 || element === 'config_data',
    );
    all.push(...found.map((each) => ({ ...each, group })));
  }
  const forRules = new Objections();
  if (plan.placements > 0) await forRules.attempt('placement', () => newRuleHref(vdc));
  return [...all, ...forRules.all];
}

async function examine(vdc: Vdc, job: Job, vm: VmBuild): Promise<Objections> {
  const objections = new Objections();
  await objections.attempt('placement', () => requireNoHost(vm));
  const template = await objections.attempt('image', () => readTemplateVm(vdc, vm));
  await examineDay0(vdc, job, vm, template, objections);
  await objections.attempt('volumes', () => storageProfileOf(vdc, vm));

  const ports: Nic[] = [];
  for (const { spec, port } of vm.nics)
    ports.push((await objections.attempt('interfaces', () => expectedPort(vdc, spec))) ?? port);
  const day0 = await vm.day0With(ports);
  objections.all.push(...day0Warnings(day0));
  const customized =
    template && (await objections.attempt(undefined, () => isCustomized(vdc, job, template)));
  if (customized === false) objections.all.push(...untoldAddresses(day0, ports));
  return objections;
}

async function examineDay0(
  vdc: Vdc,
  job: Job,
  vm: VmBuild,
  template: TemplateVm | undefined,
  objections: Objections,
): Promise<void> {
  const day0 = await objections.attempt('config_data', () => day0Of(vm.day0));
  if (day0 && template)
    for (const warning of await undeclaredProperties(vdc, template, day0.ovfProperties))
      objections.warn('config_data', warning);
  if (!day0?.cd) return;
  if (template?.lacksCdDrive) objections.all.push({ element: 'config_data', reason: noDriveError().message });
  await objections.attempt('config_data', async () => {
    const catalog = await readMediaCatalog(vdc, job);
    uploadLinkOf(catalog);
    if (catalog.text('IsPublished') === 'true')
      objections.warn(
        'config_data',
        `The catalog "${catalog.attribute('name')}" is published, so other organisations can read the day-0 CDs in it. Set the connector's media_catalog to one that is not.`,
      );
  });
}

/** Has stand-ins for the addresses that Cloud Director will choose, to see which day-0 variables get a value. */
async function expectedPort(vdc: Vdc, spec: NicSpec): Promise<Nic> {
  const network = await readNetwork(vdc, spec);
  const port = resolveNic(spec, network);
  requireInSubnet(network, port.ip_address);
  const { ip_address = network.poolStart, mac_address = SOME_VMWARE_MAC } = port;
  return describeNic(spec, network, { ...port, ip_address, mac_address });
}

function requireNoHost({ name, zone, host }: VmBuild): void {
  if (zone ?? host)
    throw new VimError(
      `The VM "${name}" asks for a zone or host, which Cloud Director chooses itself. Remove that placement.`,
    );
}
