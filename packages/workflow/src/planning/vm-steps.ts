import type { PlannedStep } from '@refit/messages';
import { recoveryOf } from '../config/accessors.ts';
import { FAMILIES } from '../config/pools.ts';
import { boots } from '../config/volumes.ts';
import type { DecisionContext } from '../state/context.ts';
import type { StepSpec } from '../state/plan.ts';
import type { Vm, VmDefinition, VmNic } from '../state/records.ts';
import type { Cause, Task, TaskOf } from '../state/task.ts';
import { healingTemplate } from '../state/templates.ts';
import { bootVolumeChange } from '../state/volumes.ts';
import { outage, remaking, replacement } from '../tasks/outage.ts';
import { addressOf } from './address-book.ts';
import type { Proposal } from './proposal.ts';

// The steps that work on one VM, each with the line that a plan shows for it.

type Named = Pick<Vm, 'name' | 'group'>;

export function shownFor(
  { name, group }: Named,
  summary: string,
  { impact, irreversible = false, loses = [] }: Partial<PlannedStep> = {},
): PlannedStep {
  return {
    summary,
    vm: name,
    vm_group: group,
    impact,
    irreversible,
    loses: loses.length > 0 ? loses : undefined,
  };
}

/** Volumes are named by the steps that delete them. */
function diskOf({ name, instance, volumes }: Vm): string[] {
  return instance && !volumes?.some(({ declared }) => boots(declared)) ? [`the disk of VM ${name}`] : [];
}

/** The addresses of an interface that its `successor`, if it has one, does not keep. */
export function addressesLost(vm: Named, nic: VmNic, successor?: VmNic): string[] {
  const listed = (one: VmNic | undefined): string[] => [
    ...FAMILIES.flatMap((family) => (one && addressOf(one, family)) ?? []),
    ...((one?.own && one.declared.addresses?.address) || []).flatMap(({ ip_address }) => ip_address ?? []),
  ];
  const kept = new Set(listed(successor));
  return [...new Set(listed(nic))]
    .filter((address) => !kept.has(address))
    .map((address) => `the address ${address} of VM ${vm.name}`);
}

/** The end of a batch's work on a VM. */
export function settling({ request }: Proposal, vm: Named): Task[] {
  const { settle: seconds } = request.options;
  return seconds ? [{ kind: 'settle', vm: vm.name, seconds }] : [];
}

/** The step that follows a plan's batches, if it has any to compare. */
export function verifying(steps: readonly StepSpec[]): StepSpec[] {
  const gated = steps.filter(({ tasks: [first] }) => first?.kind === 'take_out' && first.rule !== 'none');
  return gated.length > 1 ? [{ tasks: [{ kind: 'verify_batches' }] }] : [];
}

export function creating(definition: VmDefinition, image: string, cause?: Cause): StepSpec {
  const volumes = (definition.volumes ?? []).map(({ declared }) => declared.name);
  const source = `from ${image || 'its boot volume'}`;
  const extras =
    volumes.length > 0 ? `, with the volume${volumes.length > 1 ? 's' : ''} ${volumes.join(', ')}` : '';
  return {
    tasks: [{ kind: 'create_vm', vm: definition.name, definition, cause }],
    shown: shownFor(definition, `Create VM ${definition.name} ${source}${extras}`, { impact: 'creates' }),
    completes: definition.group,
  };
}

export function awaiting(vm: Named, how: Omit<TaskOf<'await_alive'>, 'kind' | 'vm'>): StepSpec {
  return {
    tasks: [{ kind: 'await_alive', vm: vm.name, ...how }],
    shown: shownFor(vm, `Wait for VM ${vm.name} to come alive`),
    always: true,
  };
}

export function deleting(vm: Vm, cause?: Cause): StepSpec {
  const loses = [...diskOf(vm), ...vm.nics.flatMap((nic) => addressesLost(vm, nic))];
  return {
    tasks: outage(vm.name, cause ? 'surplus' : 'none', [{ kind: 'delete_vm', vm: vm.name, cause }]),
    shown: shownFor(vm, `Delete VM ${vm.name}`, { impact: 'removes', irreversible: true, loses }),
    completes: vm.group,
  };
}

function shownReplacing(vm: Vm, why: string, loses: string[]): PlannedStep {
  const volumes = vm.volumes?.some(({ declared }) => !boots(declared)) ? ' and data volumes' : '';
  return shownFor(vm, `Replace VM ${vm.name} (${why}), keeping its addresses${volumes}`, {
    impact: 'interrupts',
    irreversible: true,
    loses,
  });
}

/** One VM's part in a rollout. */
export function rollingOut(
  proposal: Proposal,
  vm: Vm,
  template: string,
  why: string,
  upgrade: readonly Task[],
): StepSpec {
  const { ctx, request } = proposal;
  const undoable: Task[] =
    request.options.on_failure === 'rollback'
      ? [{ kind: 'check_vm', vm: vm.name, template: vm.template, forUndo: true }]
      : [];
  return {
    tasks: outage(vm.name, 'batch', [
      ...undoable,
      ...replacement(ctx, vm, template),
      ...upgrade,
      ...settling(proposal, vm),
    ]),
    shown: shownReplacing(vm, why, diskOf(vm)),
  };
}

/**
 * For an instance that has never been found alive. If an earlier one was, others rely on its addresses, and it may be
 * serving behind a monitor that is cut off. So it keeps to its group's budget.
 */
export function replacingFailed(ctx: DecisionContext, vm: Vm, template: string, why: string): StepSpec {
  const isNew = vm.lastAlive === undefined;
  return {
    tasks: outage(vm.name, isNew ? 'none' : 'batch', replacement(ctx, vm, template), true),
    shown: shownReplacing(vm, why, diskOf(vm)),
    always: isNew,
  };
}

/** For a VM that has no instance, or whose id the VIM no longer knows. */
export function replacingLost(ctx: DecisionContext, vm: Vm, template: string): StepSpec {
  return {
    tasks: outage(vm.name, 'none', remaking(ctx, vm, template), true),
    shown: shownReplacing(vm, 'it is missing', []),
    always: true,
  };
}

/** `templates` are those that the request brings. */
export function recovering(
  { ctx, templates }: Pick<Proposal, 'ctx'> & Partial<Pick<Proposal, 'templates'>>,
  vm: Vm,
  tasks: readonly Task[],
  how = "under its group's policy",
): StepSpec {
  const group = ctx.group(vm.group);
  const policy = group && recoveryOf(group).action_on_recovery;
  const condition = policy === 'REBOOT_THEN_REDEPLOY' ? ', if a reboot does not bring it back' : '';
  const proposed = templates?.get(vm.group);
  const key = healingTemplate(ctx, vm, proposed?.key ?? ctx.groups.find(vm.group) ?? vm.template);
  const template = key === proposed?.key ? proposed.template : ctx.templates.find(key);
  const bootVolume = template && bootVolumeChange(vm, template)?.old;
  const disks = bootVolume ? [`the volume ${bootVolume.name}`] : diskOf(vm);
  const loses = policy === 'REBOOT_ONLY' ? [] : disks.map((disk) => disk + condition);
  return {
    tasks,
    shown: shownFor(vm, `Recover VM ${vm.name} ${how}`, { impact: 'interrupts', irreversible: true, loses }),
    always: true,
  };
}
