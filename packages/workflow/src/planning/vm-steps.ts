import type { Deployment } from '@refit/model';
import { placementKey, policiesFor } from '../placements.ts';
import { ABILITIES } from '../rules/support.ts';
import type { Draft } from '../state/draft.ts';
import type { Blueprint, Vm, VmNic } from '../state/records.ts';
import type { Cause, Task } from '../tasks/task.ts';
import { redeploy } from '../tasks/vms.ts';
import { type Sketch, shownFor } from './graph.ts';

/** Nova's scheduler can misplace, or fail, members of one server group that boot at the same moment. */
export function bootLane(
  draft: Draft,
  config: Deployment | undefined,
  vm: Pick<Vm, 'group' | 'site'>,
): string | undefined {
  const [policy] = ABILITIES[draft.vimType(vm.site)].rulesListVms ? [] : policiesFor(config, vm.group);
  return policy?.strict ? placementKey(policy, vm.site) : undefined;
}

export function creating(blueprint: Blueprint, image: string, cause?: Cause): Sketch {
  return {
    tasks: [{ kind: 'create_vm', vm: blueprint.name, blueprint, cause }],
    shown: shownFor(blueprint, `Create VM ${blueprint.name} from ${image}`, 'creates'),
    completes: blueprint.group,
  };
}

export function deleting(vm: Vm, cause?: Cause): Sketch {
  return {
    tasks: [{ kind: 'delete_vm', vm: vm.name, cause }],
    shown: shownFor(vm, `Delete VM ${vm.name}`, 'removes', true),
    completes: vm.group,
  };
}

export function replacing(vm: Vm, why: string): Sketch {
  return {
    tasks: redeploy(vm.name),
    shown: shownFor(vm, `Replace VM ${vm.name} (${why}), keeping its addresses`, 'interrupts', true),
  };
}

export function recovering(vm: Vm): Sketch {
  return {
    tasks: [{ kind: 'recover', vm: vm.name, tried: 0 }],
    shown: shownFor(vm, `Recover VM ${vm.name} under its group's policy`, 'interrupts', true),
    always: true,
  };
}

/** Old ports go before new ones come, since a new one may need an old one's address. */
export function rewiring(draft: Draft, vm: Vm, going: readonly VmNic[], coming: readonly VmNic[]): Sketch {
  const { name } = vm;
  const nicids = (nics: readonly VmNic[]): number[] => nics.map(({ declared }) => declared.nicid);
  const inPlace = !ABILITIES[draft.vimType(vm.site)].ports;
  const work: Task[] = inPlace
    ? coming.map((nic) => ({ kind: 'move_nic', vm: name, nic }))
    : [
        ...nicids(going).map((nicid): Task => ({ kind: 'detach_nic', vm: name, nicid })),
        ...coming.map((nic): Task => ({ kind: 'attach_nic', vm: name, nic })),
      ];
  const announcement: Task = { kind: 'announce_nics', vm: name, moved: inPlace ? nicids(coming) : undefined };
  const parts = [
    ...nicids(going)
      .filter((nicid) => !nicids(coming).includes(nicid))
      .map((nicid) => `remove nicid ${nicid}`),
    ...coming.map(({ declared: { nicid, network } }) => {
      if (!nicids(going).includes(nicid)) return `add nicid ${nicid} on ${network}`;
      return inPlace
        ? `move nicid ${nicid} to ${network}`
        : `replace nicid ${nicid} with a port on ${network}`;
    }),
  ];
  return {
    tasks: [...work, announcement],
    retraction: announcement,
    shown: shownFor(vm, `On VM ${name}, ${parts.join('; ')}`, going.length > 0 ? 'interrupts' : undefined),
    completes: vm.group,
  };
}
