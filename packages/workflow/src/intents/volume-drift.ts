import type { Drift, Owned } from '@refit/messages';
import { boots, isMade, volumePath } from '../config/volumes.ts';
import { changingInPlace } from '../planning/in-place.ts';
import type { Proposal } from '../planning/proposal.ts';
import { shownFor } from '../planning/vm-steps.ts';
import { volumeWork } from '../planning/volumes.ts';
import type { StepSpec } from '../state/plan.ts';
import type { Vm, VmVolume } from '../state/records.ts';
import { gather } from '../util/gather.ts';

export interface VolumeFault {
  readonly vm: Vm;
  readonly volume: VmVolume;
  readonly drift: Drift;
}

/** A listing can leave out a volume that exists, so each is asked for by its id. */
export function lostVolumes({ lookups }: Proposal, { site, volumes = [] }: Vm): VmVolume[] {
  return volumes.filter(
    ({ id }) => id !== undefined && lookups.idsOf(site, { kind: 'volume', name: id })?.length === 0,
  );
}

/** `found` is the VM as the VIM lists it, if it does. */
export function volumeFaults(vm: Vm, lost: readonly VmVolume[], found: Owned | undefined): VolumeFault[] {
  return (vm.volumes ?? []).flatMap((volume): VolumeFault | [] => {
    const { name, id } = volume;
    const fault = (finding: Drift['finding'], how: string): VolumeFault => {
      return {
        vm,
        volume,
        drift: { finding, kind: 'volume', name, message: `The volume ${name} of VM ${vm.name} ${how}.` },
      };
    };
    if (lost.includes(volume)) return fault('missing', 'is no longer on the VIM');
    return id !== undefined && found?.volumeIds?.includes(id) === false
      ? fault('moved', 'has been detached')
      : [];
  });
}

/** The steps to run before lost VMs are made again, and those to run after. */
export function volumeRepairs(
  proposal: Proposal,
  faults: readonly VolumeFault[],
  remade: readonly Vm[],
): { before: StepSpec[]; after: StepSpec[] } {
  const mendable = faults.filter(({ vm, volume: { declared, name }, drift }) => {
    if (drift.finding !== 'missing') return true;
    const cure = isMade(declared)
      ? 'An empty one takes its place.'
      : 'Refit did not make it, so it cannot make it again. Delete it from the group, and add another.';
    proposal.warn(volumePath(vm.group, declared.name), `The data of the volume ${name} is lost. ${cure}`);
    return isMade(declared);
  });
  const before = mendable
    .filter(({ drift }) => drift.finding === 'missing')
    .map(
      ({ vm, volume: { name, mark } }): StepSpec => ({
        tasks: [{ kind: 'forget_volume', vm: vm.name, mark }],
        shown: shownFor(vm, `Give up the lost volume ${name}`),
      }),
    );
  const attachable = mendable.filter(({ vm, volume }) => !remade.includes(vm) && !boots(volume.declared));
  const after = [...gather(attachable.map((fault) => [fault.vm, fault]))].flatMap(([vm, ofVm]) => {
    const coming = ofVm.map(({ volume, drift }) =>
      drift.finding === 'missing' ? { ...volume, id: undefined } : volume,
    );
    const group = proposal.ctx.group(vm.group);
    return group ? changingInPlace(proposal, vm, group, [volumeWork(vm, { going: [], coming })], false) : [];
  });
  return { before, after };
}
