import {
  day0Warnings,
  type Job,
  Objections,
  type PlanBuild,
  SOME_VMWARE_MAC,
  untoldAddresses,
  type VmBuild,
} from '@refit/executor';
import type { Handle, NicSpec, Objection } from '@refit/messages';
import { insertChange } from './cdrom.ts';
import { readTemplate } from './clones.ts';
import { drsOf } from './clusters.ts';
import { customizationOf } from './customization.ts';
import { attemptCd, day0Of, WITHOUT_CD } from './day0.ts';
import { type Compute, computeOf, folderOf } from './destination.ts';
import { sizeOf } from './flavors.ts';
import { allowedHosts, hasHostConstraint, isPinned } from './hosts.ts';
import { datacenterOf } from './inventory.ts';
import { nameOf } from './names.ts';
import { checkNicSpec } from './nic-devices.ts';
import { ovfChanges } from './ovf-properties.ts';
import { PortGroups } from './port-groups.ts';
import { checkPrivileges, type Need } from './privileges.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef } from './soap/xml.ts';
import { storageOf } from './storage.ts';
import type { Vcenter } from './vcenter.ts';
import { DEVICES } from './vms.ts';

const ON_EVERY_VM = [
  'VirtualMachine.Config.AdvancedConfig',
  'VirtualMachine.Config.Annotation',
  'VirtualMachine.Config.EditDevice',
  'VirtualMachine.Interact.PowerOn',
  'VirtualMachine.Interact.PowerOff',
  'VirtualMachine.Inventory.Delete',
];

/** Looks up and works out all that `ensureVm` needs, and changes nothing. */
export async function checkVm(vcenter: Vcenter, job: Job, build: VmBuild, replaces?: Handle): Promise<void> {
  const objections = new Objections();
  await examine(vcenter, job, inPlaceOf(replaces ? [replaces] : [], build), objections);
  objections.throwIfRefused();
}

export async function checkPlan(vcenter: Vcenter, job: Job, plan: PlanBuild): Promise<Objection[]> {
  const all: Objection[] = [];
  /** How many VMs the groups so far add to each strict anti-affinity policy, in each cluster. */
  const added = new Map<string, number>();
  for (const { group, vm, adds, replaces } of plan.vms) {
    const objections = new Objections();
    const { compute, hosts } = await examine(vcenter, job, inPlaceOf(replaces, vm), objections);
    const made = adds + replaces.length;
    for (const { mark, name, type } of vm.placements ?? []) {
      if (type !== 'anti_affinity' || !compute || !hosts) continue;
      const key = JSON.stringify([mark, compute.label]);
      const count = (added.get(key) ?? 0) + made;
      added.set(key, count);
      if (count > hosts.length)
        objections.all.push({
          element: 'placement',
          reason: `${compute.label} has room for ${hosts.length} more VMs of the strict placement "${name}", not for ${count}. Add a host, use fewer VMs, or make its enforcement loose.`,
        });
    }
    const day0 = await vm.day0With(
      vm.nics.map(({ port }) => ({ ...port, mac_address: port.mac_address ?? SOME_VMWARE_MAC })),
    );
    // If no VM is made now, only the day-0 data that is to be stored matters.
    const found = objections.all.filter(({ element }) => made > 0 || element === 'config_data');
    all.push(...[...found, ...day0Warnings(day0)].map((each) => ({ ...each, group })));
  }
  for (const { group, nic } of plan.ports) {
    const objections = new Objections();
    const groups = await PortGroups.of(vcenter, await datacenterOf(vcenter, job.site));
    await checkPrivileges(vcenter, await examineNic(groups, nic, undefined, objections), objections);
    all.push(...objections.all.map((each) => ({ ...each, group })));
  }
  return all;
}

/** The VMs that are replaced will have left their hosts by then. */
function inPlaceOf(replaced: readonly Handle[], vm: VmBuild): VmBuild {
  const gone = new Set(replaced.map(({ mark }) => mark));
  const placements = vm.placements?.map((each) => ({
    ...each,
    members: each.members.filter(({ mark }) => !gone.has(mark)),
  }));
  return { ...vm, placements };
}

/** Gives the VM's cluster and the hosts that it may have, as far as they could be found. */
async function examine(
  vcenter: Vcenter,
  job: Job,
  vm: VmBuild,
  objections: Objections,
): Promise<{ compute?: Compute; hosts?: readonly ManagedObject[] }> {
  const { connector } = vcenter;
  const datacenter = await datacenterOf(vcenter, job.site);
  const needs: Need[] = [];
  const need = (privileges: string[], on: MoRef | undefined, where: string): void =>
    void (on && needs.push({ privileges, on: [on], where }));

  await objections.attempt('flavor', () => sizeOf(connector, vm.flavorId));
  const template = await objections.attempt('image', () => readTemplate(vcenter, vm));
  const day0 = await objections.attempt('config_data', async () => {
    const day0 = day0Of(connector, vm.day0);
    const warn = (reason: string): void => objections.warn('config_data', reason);
    const image = await attemptCd(connector, warn, () => day0.cd?.());
    if (!template) return day0;
    const { warnings, needsDrive } = ovfChanges(template.get('config.vAppConfig'), day0);
    for (const warning of warnings) warn(warning);
    if (image) await attemptCd(connector, warn, () => insertChange(template.get(DEVICES), '', needsDrive));
    return day0;
  });
  const ports = vm.nics.map(({ port }) => port);
  const customization = await objections.attempt('interfaces', () =>
    customizationOf(connector, job, vm, ports),
  );
  if (!customization) objections.all.push(...untoldAddresses(vm.day0, ports));
  const provisioning = ['VirtualMachine.Provisioning.DeployTemplate'];
  need(provisioning, template?.ref, `the template "${template && nameOf(template)}"`);

  const folder = await objections.attempt(undefined, () => folderOf(vcenter, job, datacenter));
  need(['VirtualMachine.Inventory.CreateFromExisting'], folder, 'the VM folder');
  const compute = await objections.attempt('placement', () => computeOf(vcenter, job, datacenter, vm));
  need(['Resource.AssignVMToPool'], compute?.pool, 'the resource pool');
  const storage = compute && (await objections.attempt('volumes', () => storageOf(vcenter, compute, vm)));
  if (storage) {
    const place = { on: storage.datastores, where: `the datastore "${nameOf(storage.named)}"` };
    needs.push({ ...place, privileges: ['Datastore.AllocateSpace'] });
    const otherwise = connector.day0_files === 'auto' ? WITHOUT_CD : undefined;
    if (day0?.cd) needs.push({ ...place, privileges: ['Datastore.FileManagement'], otherwise });
  }
  const constrained = hasHostConstraint(vm) || (vm.placements ?? []).length > 0;
  const hosts =
    storage && constrained
      ? await objections.attempt('placement', () =>
          allowedHosts(vcenter, job, compute, storage.datastores, vm),
        )
      : undefined;
  if (compute && isPinned(vm) && (await drsOf(vcenter, compute.cluster.ref)).enabled)
    need(
      ['Host.Inventory.EditCluster'],
      compute.cluster.ref,
      'the cluster, to keep DRS from moving the VM off its host',
    );

  const groups = await PortGroups.of(vcenter, datacenter);
  for (const { spec } of vm.nics) needs.push(...(await examineNic(groups, spec, compute, objections)));
  if (folder && compute) {
    const privileges = [
      ...ON_EVERY_VM,
      ...(customization ? ['VirtualMachine.Provisioning.Customize'] : []),
      ...(day0?.ovfProperties.size ? ['VApp.ApplicationConfig', 'VApp.InstanceConfig'] : []),
    ];
    needs.push({
      privileges,
      on: [folder, compute.pool],
      where: 'the VM folder and the resource pool',
      inherited: true,
    });
  }
  await checkPrivileges(vcenter, needs, objections);
  return { compute, hosts };
}

/** Without `compute`, the VM's hosts are not known, so every port group that it might get is looked at. */
async function examineNic(
  groups: PortGroups,
  spec: NicSpec,
  compute: Compute | undefined,
  objections: Objections,
): Promise<Need[]> {
  const needs = await objections.attempt('interfaces', async () => {
    checkNicSpec(spec);
    const hosts = compute?.hosts.map(({ ref }) => ref);
    const candidates = hosts ? [await groups.for(spec, hosts)] : groups.allFor(spec);
    for (const group of candidates) group.backing();
    const having = (await groups.hostsOf(candidates)).flat();
    if (compute && having.length > 0 && !compute.hosts.some(({ ref }) => having.includes(ref.id)))
      objections.warn(
        'interfaces',
        `${compute.label} does not have the port group "${spec.network}", so nicid ${spec.nicid} cannot connect.`,
      );
    const on = candidates.map(({ ref }) => ref);
    return [{ privileges: ['Network.Assign'], on, where: `the port group "${spec.network}"` }];
  });
  return needs ?? [];
}
