import { IP } from '../config/pools.ts';
import { portDevice, sparesOf } from '../state/devices.ts';
import type { Vm, VmNic } from '../state/records.ts';
import type { Task } from '../state/task.ts';
import { nicsAfter } from '../tasks/nic-order.ts';
import { discarding } from '../tasks/spares.ts';
import type { Work } from './in-place.ts';
import type { NicNeed } from './nics.ts';
import type { Proposal } from './proposal.ts';
import { addressesLost } from './vm-steps.ts';

/** What changes in one VM's interfaces. */
export interface Rewiring {
  readonly vm: Vm;
  /** Ports that are deleted, whether or not another takes their place. */
  readonly going: readonly VmNic[];
  readonly coming: readonly NicNeed[];
}

const nicidOf = ({ declared }: VmNic): number => declared.nicid;

/** Undefined if the VM's interfaces are as they should be. */
export function nicWork(proposal: Proposal, change: Rewiring): Work | undefined {
  const { vm, going, coming } = change;
  const { ctx } = proposal;
  // Earlier plans may have left ports unplugged, or made and never attached.
  const looseEnds = sparesOf(ctx, vm.name, 'port').length > 0 || vm.nics.some(({ unplugged }) => unplugged);
  if (going.length + coming.length === 0 && !looseEnds) return undefined;
  const moved = coming.filter(({ how }) => how === 'move').map(({ nic }) => nicidOf(nic));
  return {
    rule: ruleFor(change),
    first: preparing(proposal, change),
    tasks: changing(change),
    words: describe(change),
    loses: going.flatMap((old) => addressesLost(vm, old, coming.find((need) => need.old === old)?.nic)),
    moved: ctx.vim(vm.site).ports ? undefined : moved,
  };
}

/** The interfaces that stay, but have to be plugged in again after a new one. */
function replugged({ vm, going, coming }: Rewiring): VmNic[] {
  const first = Math.min(...coming.filter(({ how }) => how === 'make').map(({ nic }) => nicidOf(nic)));
  return nicsAfter(vm, first).filter((nic) => !going.includes(nic));
}

function ruleFor(change: Rewiring): Work['rule'] {
  const { vm, going, coming } = change;
  if (!vm.instance) return undefined;
  const interrupts =
    going.some(({ actual }) => actual) ||
    replugged(change).length > 0 ||
    coming.some(({ how }) => how === 'move');
  if (interrupts) return 'batch';
  return coming.some(({ how }) => how === 'update') ? 'in_place' : undefined;
}

/** Before a VM loses a port, its new ports are made, as far as their addresses allow. If that fails, it has lost nothing. */
function preparing(proposal: Proposal, change: Rewiring): Task[] {
  const { name: vm } = change.vm;
  const leftovers = sparesOf(proposal.ctx, vm, 'port').map((port) => discarding(change.vm, port));
  const made = ruleFor(change) === 'batch' ? change.coming.filter(({ how }) => how === 'make') : [];
  const ahead = made.flatMap(({ nic, takesOver }): Task[] => {
    if (takesOver.size === 0) return [{ kind: 'create_port', vm, nic }];
    if (takesOver.has(IP)) return [];
    // The old port still has the MAC address. A port without it shows whether the rest can be had.
    const mark = proposal.uuid('trial', nic.mark);
    const trial = { ...nic, mark, mac: undefined, actual: undefined };
    return [{ kind: 'create_port', vm, nic: trial }, discarding(change.vm, portDevice(trial))];
  });
  return [...leftovers, ...ahead];
}

function changing({ vm: { name: vm, nics }, going, coming }: Rewiring): Task[] {
  const of = (wanted: NicNeed['how']): VmNic[] =>
    coming.filter(({ how }) => how === wanted).map(({ nic }) => nic);
  const unplugged = nics.filter((nic) => nic.unplugged && !going.includes(nic));
  return [
    ...unplugged.map((nic): Task => ({ kind: 'replug_nic', vm, nicid: nicidOf(nic) })),
    ...of('update').map((nic): Task => ({ kind: 'update_port', vm, nic })),
    ...of('move').map((nic): Task => ({ kind: 'move_nic', vm, nic })),
    // Last first, so that an undo attaches them in their order.
    ...going
      .map(nicidOf)
      .sort((a, b) => b - a)
      .map((nicid): Task => ({ kind: 'detach_nic', vm, nicid })),
    ...of('make').map((nic): Task => ({ kind: 'insert_nic', vm, nic })),
  ];
}

function describe(change: Rewiring): string[] {
  const { going, coming } = change;
  const again = replugged(change).map(nicidOf);
  const parts = [
    ...going
      .filter((nic) => !coming.some(({ old }) => old === nic))
      .map((nic) => `remove nicid ${nicidOf(nic)}`),
    ...coming.map(({ how, old, nic }) => {
      const { nicid, network } = nic.declared;
      if (how === 'update') return `update the port of nicid ${nicid} in place`;
      if (how === 'move') return `move nicid ${nicid} to ${network}`;
      return old ? `replace nicid ${nicid} with a port on ${network}` : `add nicid ${nicid} on ${network}`;
    }),
    ...(again.length > 0 ? [`plug nicid ${again.join(', ')} in again, to keep their order`] : []),
  ];
  return parts.length > 0 ? parts : ['finish an earlier change of its ports'];
}
