import { type Preflight, type Site, siteKey } from '@refit/messages';
import type { Deployment } from '@refit/model';
import { groupPath } from '../config/accessors.ts';
import type { VmDefinition, VmVolume } from '../state/records.ts';
import type { Task } from '../state/task.ts';
import { bootVolumeChange } from '../state/volumes.ts';
import { isNewVolume } from '../tasks/spares.ts';
import { nicSpec, vmHandle, vmSpec, volumeSpec } from '../tasks/specs.ts';
import { gather } from '../util/gather.ts';
import type { Layout } from './layout.ts';
import type { Proposal } from './proposal.ts';
import { groupTemplate } from './templates.ts';

/** One site's share of a plan. */
type Share = readonly [Site, Partial<Preflight>];

/** Asks each VIM whether it would refuse what the plan's steps are going to ask of it. */
export function preflight(proposal: Proposal, config: Deployment, layout: Layout): void {
  const tasks = proposal.graph.specs.flatMap((step) => step.tasks);
  const shares = [
    ...vmShares(proposal, config, tasks),
    ...portShares(proposal, config, layout),
    ...volumeShares(proposal, layout, tasks),
    ...resourceShares(tasks),
  ];
  for (const ofSite of gather(shares.map((share) => [siteKey(share[0]), share])).values()) {
    const [site] = ofSite[0] as Share;
    const parts = ofSite.map(([, part]) => part);
    const sum = (kind: 'networks' | 'subnets' | 'placements'): number =>
      parts.reduce((total, part) => total + (part[kind] ?? 0), 0);
    const objections = proposal.lookups.objectionsTo(site, {
      vms: parts.flatMap(({ vms = [] }) => vms),
      ports: parts.flatMap(({ ports = [] }) => ports),
      volumes: parts.flatMap(({ volumes = [] }) => volumes),
      deletesFirst: layout.leaving
        .filter((vm) => layout.displaced.has(vm.name) && siteKey(vm.site) === siteKey(site))
        .map((vm) => vmHandle(proposal.ctx, vm)),
      networks: sum('networks'),
      subnets: sum('subnets'),
      placements: sum('placements'),
    });
    for (const { reason, group, element, warning } of objections) {
      const path = group === undefined ? [] : groupPath(group, ...(element ? [element] : []));
      if (warning) proposal.warn(path, reason);
      else proposal.lookups.lack(path, reason);
    }
  }
}

/** A new template counts even if no VM is made from it now, since the next recovery will depend on it. */
function vmShares(proposal: Proposal, config: Deployment, tasks: readonly Task[]): Share[] {
  const { ctx } = proposal;
  const made = tasks.flatMap((task) =>
    task.kind === 'create_vm' ? (task.definition ?? ctx.vms.get(task.vm)) : [],
  );
  const byGroup = gather(made.map((vm): [string, VmDefinition] => [vm.group, vm]));
  return [...new Set([...byGroup.keys(), ...proposal.templates.keys()])].flatMap((group): Share[] => {
    const vms = byGroup.get(group) ?? [];
    const sample = vms[0] ?? ctx.vmsOf(group)[0];
    if (!sample) return [];
    const replaces = vms
      .flatMap(({ name }) => ctx.vms.find(name) ?? [])
      .filter(({ instance }) => instance)
      .map((vm) => vmHandle(ctx, vm));
    // The question is put before the names have been resolved, and they may stand for new ids by now.
    const { template } = groupTemplate(proposal, group);
    for (const kind of ['image', 'flavor'] as const) {
      const name = template[kind];
      if (name) proposal.lookups.idsOf(sample.site, { kind, name });
    }
    const vm = {
      ...vmSpec(ctx, sample, config, template),
      imageId: template.image,
      flavorId: template.flavor,
    };
    return [[sample.site, { vms: [{ group, vm, adds: vms.length - replaces.length, replaces }] }]];
  });
}

function portShares({ ctx }: Proposal, config: Deployment, { coming }: Layout): Share[] {
  const running = [...coming].flatMap(([name, needs]) => (ctx.vms.find(name) ? needs : []));
  const byInterface = gather(running.map((need) => [need.nic.declared, need]));
  return [...byInterface.values()].flatMap((needs): Share[] => {
    const sample = needs.find(({ nic }) => nic.own) ?? needs[0];
    if (!sample) return [];
    const vm = ctx.vms.get(sample.vm.name);
    const adds = needs.filter(({ old }) => !old).length;
    return [
      [
        vm.site,
        {
          ports: [
            {
              group: vm.group,
              nic: nicSpec(ctx, vm, sample.nic, config),
              adds,
              inPlace: sample.how !== 'make',
            },
          ],
        },
      ],
    ];
  });
}

/** Every volume that a VM gains, a boot volume that is made again included. */
function volumeShares(proposal: Proposal, { sizings, volumes }: Layout, tasks: readonly Task[]): Share[] {
  const { ctx } = proposal;
  type Gain = Pick<VmDefinition, 'name' | 'group' | 'site'> & { volume: VmVolume };
  const added = sizings
    .flatMap(({ staying, arriving }) => [...staying, ...arriving])
    .flatMap((vm) => (volumes.get(vm.name)?.coming ?? []).map((volume): Gain => ({ ...vm, volume })));
  const remade = tasks.flatMap((task): Gain | [] => {
    const vm = task.kind === 'create_vm' && !task.definition ? ctx.vms.get(task.vm) : undefined;
    const change = vm && bootVolumeChange(vm, groupTemplate(proposal, vm.group).template);
    return vm && change ? { ...vm, volume: change.fresh } : [];
  });
  const alike = gather(
    [...added, ...remade].map((gain) => [JSON.stringify([gain.group, gain.volume.declared.name]), gain]),
  );
  return [...alike.values()].map((gains): Share => {
    const { group, site, volume } = gains[0] as Gain;
    const adds = gains.filter((gain) => isNewVolume(ctx, gain.name, gain.volume)).length;
    return [site, { volumes: [{ group, volume: volumeSpec(volume), adds }] }];
  });
}

function resourceShares(tasks: readonly Task[]): Share[] {
  return tasks.flatMap((task): Share[] =>
    task.kind === 'create_resource' ? [[task.resource.site, { [`${task.resource.kind}s`]: 1 }]] : [],
  );
}
