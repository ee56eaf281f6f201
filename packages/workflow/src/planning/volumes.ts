import type { Volume } from '@refit/model';
import { STAGES } from '../config/hooks.ts';
import { boots, isMade, sizeGib, volumePath, volumesOf } from '../config/volumes.ts';
import type { Vm, VmVolume } from '../state/records.ts';
import type { Task } from '../state/task.ts';
import { newVolume } from '../state/volumes.ts';
import { same } from '../util/same.ts';
import type { Work } from './in-place.ts';
import type { Proposal } from './proposal.ts';
import type { GroupSizing } from './sizing.ts';
import { groupTemplate } from './templates.ts';

/** The volumes that one VM loses and gains. */
export interface VolumeChange {
  readonly going: readonly VmVolume[];
  readonly coming: readonly VmVolume[];
}

/** What makes a volume the one that it is. A boot volume's image is left out: that follows the VM's template. */
function essence(volume: Volume): unknown[] {
  return [volume.name, sizeGib(volume), volume.type, volume.bus, boots(volume) || volume.image];
}

/** By VM name, what each VM of a group needs in order to have the group's volumes. */
export function volumeChanges(proposal: Proposal, sizing: GroupSizing): [string, VolumeChange][] {
  const { group, site, staying, arriving } = sizing;
  if (proposal.ctx.vim(site).datastores) return [];
  const wanted = volumesOf(group).map((declared) => ({ declared, essence: essence(declared) }));
  return [...staying, ...arriving].flatMap(({ name, volumes = [] }: Pick<Vm, 'name' | 'volumes'>) => {
    const kept = wanted.map((one) => volumes.find(({ declared }) => same(essence(declared), one.essence)));
    const going = volumes.filter((volume) => !kept.includes(volume));
    const coming = wanted.flatMap(({ declared }, at) => {
      const has = kept[at];
      if (has) return has.inDoubt && !boots(declared) ? has : [];
      return volumeFor(proposal, sizing, name, declared);
    });
    return going.length + coming.length > 0 ? [[name, { going, coming }]] : [];
  });
}

function volumeFor(proposal: Proposal, { group, site }: GroupSizing, vm: string, declared: Volume): VmVolume {
  const { lookups } = proposal;
  const { name, image } = declared;
  if (!isMade(declared)) {
    const id = lookups.idOf(site, { kind: 'volume', name }, volumePath(group.name, name));
    return { ...newVolume(vm, declared, undefined), name, id };
  }
  if (boots(declared)) return newVolume(vm, declared, groupTemplate(proposal, group.name).template.imageId);
  const path = volumePath(group.name, name, 'image');
  return newVolume(vm, declared, image && lookups.idOf(site, { kind: 'image', name: image }, path));
}

/** Only losing a volume interrupts a VM. Its new ones are then made first, so that a refusal costs it nothing. */
export function volumeWork({ name: vm, instance }: Vm, { going, coming }: VolumeChange): Work {
  const interrupts = instance !== undefined && going.length > 0;
  const { preDetach, attached } = STAGES;
  const detaching: Task[] = going.map((volume) => ({ kind: 'detach_volume', vm, volume }));
  const attaching: Task[] = coming.map((volume) => ({ kind: 'attach_volume', vm, volume }));
  if (going.length > 0) detaching.unshift({ kind: 'run_stage', vm, stage: preDetach, undoneBy: attached });
  if (coming.length > 0) attaching.push({ kind: 'run_stage', vm, stage: attached, undoneBy: preDetach });
  return {
    rule: interrupts ? 'batch' : undefined,
    first: interrupts ? coming.map((volume) => ({ kind: 'create_volume', vm, volume })) : [],
    tasks: [...detaching, ...attaching],
    words: [
      ...going.map(({ declared }) => `detach the volume ${declared.name}`),
      ...coming.map(({ declared, id }) => `attach ${id ? 'the' : 'a new'} volume ${declared.name}`),
    ],
  };
}
