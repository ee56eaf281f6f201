import type { EventType } from '@refit/messages';
import { STAGES } from '../config/hooks.ts';
import { placementKey, policiesFor } from '../config/placements.ts';
import { about, emit } from '../output/events.ts';
import { booting, changeVm, distrustTemplate, markFailed, rewatch } from '../output/vm-changes.ts';
import type { DecisionContext } from '../state/context.ts';
import { devicesInUse, ownVolumes, sparesOf, takeSpare, volumeDevice } from '../state/devices.ts';
import { owe } from '../state/hooks.ts';
import type { Vm, VmDefinition } from '../state/records.ts';
import type { Cause, TaskOf } from '../state/task.ts';
import { bindValues } from '../state/templates.ts';
import { keepsDisk, setVolumes, volumesUnder } from '../state/volumes.ts';
import { uuidFrom } from '../util/ids.ts';
import { DONE, type TaskResult, type VimTaskHandler } from './handler.ts';
import { afterRemaking } from './outage.ts';
import { beginChange } from './power.ts';
import { discarding } from './spares.ts';
import { vmHandle, vmSpec } from './specs.ts';

const DEPLOYED = {
  request: 'VM_DEPLOYED',
  scaling: 'VM_SCALE_OUT_DEPLOYED',
  recovery: 'VM_RECOVERY_DEPLOYED',
} as const;

/** Steps that the VIM would take one at a time wait in the plan, rather than each asking an executor for its turn. */
function serialLane(ctx: DecisionContext, vm: Pick<Vm, 'site'> | undefined): string | undefined {
  const connector = vm && ctx.connector(vm.site);
  return connector && !connector.simulated && ctx.vim(vm.site).serial ? `vim ${connector.id}` : undefined;
}

/** Members of one strict placement that are made at the same moment cannot see each other's hosts, and are misplaced. */
function bootLane(ctx: DecisionContext, vm: Pick<Vm, 'group' | 'site'> | undefined): string | undefined {
  const policy = vm && policiesFor(ctx.config.find(), vm.group).find(({ strict }) => strict);
  return serialLane(ctx, vm) ?? (policy && placementKey(policy, vm.site));
}

function definitionOf({
  name,
  group,
  index,
  born,
  site,
  template,
  valueIndexes = {},
  mark,
  nics,
  volumes,
  muted,
  software,
}: Vm): VmDefinition {
  return { name, group, index, born, site, template, valueIndexes, mark, nics, volumes, muted, software };
}

function noValueLeft(vm: string, variable: string): TaskResult {
  const reason = `Other VMs have all the values of the day-0 variable ${variable}, and none is left for VM [${vm}]. Add one.`;
  return { is: 'failed', reason };
}

export const checkVm: VimTaskHandler<TaskOf<'check_vm'>> = {
  begin({ vm: name, template }, ctx) {
    const vm = ctx.vms.get(name);
    // There is no disk to lose, and the attempt to make it will say what is wrong.
    if (!vm.instance) return DONE;
    const bound = bindValues(ctx, vm, ctx.templates.get(template));
    return 'lacking' in bound ? noValueLeft(name, bound.lacking) : undefined;
  },

  request({ vm: name, template }, ctx) {
    const vm = ctx.vms.get(name);
    const spec = vmSpec(ctx, { ...vm, template, ...bindValues(ctx, vm, ctx.templates.get(template)) });
    return {
      site: vm.site,
      subject: name,
      operation: { kind: 'check_vm', vm: spec, replaces: vmHandle(ctx, vm) },
    };
  },

  failed({ vm, forUndo }, _, reason) {
    const why = forUndo ? 'a rollback could not make it again as it is' : 'it could not be made again';
    return [
      {
        kind: 'fail',
        error: { task: 'check_vm', reason: `VM [${vm}] was not deleted, because ${why}. ${reason}` },
      },
    ];
  },
};

export const createVm: VimTaskHandler<TaskOf<'create_vm'>> = {
  leavesPartialState: true,
  lane: ({ vm, definition }, ctx) => bootLane(ctx, definition ?? ctx.vms.find(vm)),

  undo({ vm, definition, cause }) {
    if (cause?.by === 'recovery') return [];
    const volumes = definition
      ? ownVolumes(definition).map((one) => discarding(definition, volumeDevice(one)))
      : [];
    return [{ kind: 'delete_vm', vm, keepPorts: !definition, cause }, ...volumes];
  },

  begin({ vm: name, definition, template: chosen }, ctx) {
    const old = ctx.vms.find(name);
    // This is the undo of a deletion that the VIM refused, and the VM is still there.
    if (old?.instance && old.mark === definition?.mark && (old.status !== 'failed' || old.power)) return DONE;

    const vm = definition ?? ctx.vms.get(name);
    const template = definition?.template ?? chosen ?? ctx.groups.get(vm.group);
    const bound = definition?.valueIndexes ? {} : bindValues(ctx, vm, ctx.templates.get(template));
    if ('lacking' in bound) return noValueLeft(name, bound.lacking);
    if (!old) ctx.vms.set(name, { ...vm, status: 'absent', generation: 0, readings: [] });
    const fresh = {
      mark: uuidFrom(ctx.plan.get().request.seed, ctx.nextSerial()),
      // A new template may answer only to the new KPI, and has to prove itself by that.
      formerKpi: template === vm.template ? old?.formerKpi : undefined,
    };
    setVolumes(ctx, name, volumesUnder(vm, ctx.templates.get(template)));
    const { software } = vm;
    changeVm(ctx, name, {
      ...(definition ?? fresh),
      volumes: ctx.vms.get(name).volumes,
      // An upgrade that is due stays so, but a new disk has nothing half installed.
      software: keepsDisk(vm, ctx.templates.get(template))
        ? software
        : software && { version: software.version },
      template,
      ...bound,
      status: 'creating',
      power: undefined,
    });
    return undefined;
  },

  request({ vm: name }, ctx) {
    const vm = ctx.vms.get(name);
    return { site: vm.site, subject: name, operation: { kind: 'create_vm', vm: vmSpec(ctx, vm) } };
  },

  done({ vm: name, cause }, ctx, { instance: made, volumeIds = [] }) {
    if (!made) throw new Error('The executor reported no VM.');
    const { nics: actual, ...instance } = made;
    const planned = ctx.vms.get(name);
    const nics = planned.nics.map((nic) => ({
      ...nic,
      unplugged: undefined,
      previous: undefined,
      actual: actual.find(({ nicid }) => nicid === nic.declared.nicid),
    }));
    const volumes = planned.volumes?.map((volume, at) => ({
      ...volume,
      id: volumeIds[at],
      inDoubt: undefined,
    }));
    const vm = rewatch(ctx, name, { instance, nics, volumes, ...booting(ctx, planned, false) });
    owe(ctx, name, STAGES.vmAlive);
    const message = `VIM Driver: VM successfully created, VM Name: [${name}]`;
    emit(ctx, DEPLOYED[cause?.by ?? 'request'], message, about(vm, cause));
  },

  failed({ vm: name, cause }, ctx, reason) {
    const vm = markFailed(ctx, name);
    distrustTemplate(ctx, vm);
    const message = `VIM Driver: VM creation failed, VM Name: [${name}]: ${reason}`;
    emit(ctx, DEPLOYED[cause?.by ?? 'request'], message, { ...about(vm, cause), failed: true });
    // A recovery has no undo, so it clears away what may be half made at once.
    return cause?.by === 'recovery' ? [{ kind: 'delete_vm', vm: name, keepPorts: true, cause }] : undefined;
  },
};

function undeployed(cause: Cause | undefined): EventType | undefined {
  if (cause?.by === 'scaling') return undefined;
  return cause ? 'VM_RECOVERY_UNDEPLOYED' : 'VM_UNDEPLOYED';
}

export const deleteVm: VimTaskHandler<TaskOf<'delete_vm'>> = {
  disrupts: true,
  // A VM that is to be made again is not deleted until its turn to be made has come.
  lane: ({ vm, keepPorts }, ctx) => (keepPorts ? bootLane : serialLane)(ctx, ctx.vms.find(vm)),

  /** Its disk is gone for good. The nearest thing to an undo is a new VM from the same definition. */
  undo({ vm: name, cause }, ctx) {
    const vm = ctx.vms.find(name);
    if (!vm?.instance || cause?.by === 'recovery') return [];
    return [
      { kind: 'create_vm', vm: name, definition: definitionOf(vm), cause },
      afterRemaking(ctx, vm, cause),
    ];
  },

  begin({ vm, keepPorts }, ctx) {
    if (!ctx.vms.find(vm)) return DONE;
    beginChange(ctx, vm, keepPorts ? 'replacing' : 'deleting');
    return undefined;
  },

  request({ vm: name, keepPorts }, ctx) {
    const vm = ctx.vms.get(name);
    const devices = keepPorts ? [] : [...devicesInUse(ctx, vm), ...sparesOf(ctx, name)];
    const ports = devices.flatMap(({ kind, ...handle }) => (kind === 'port' ? handle : []));
    return { site: vm.site, subject: name, operation: { kind: 'delete_vm', vm: vmHandle(ctx, vm), ports } };
  },

  done({ vm: name, keepPorts, cause }, ctx) {
    const vm = ctx.vms.get(name);
    if (keepPorts) changeVm(ctx, name, { status: 'absent', statusBefore: undefined, instance: undefined });
    else {
      for (const { mark } of sparesOf(ctx, name, 'port')) takeSpare(ctx, name, mark);
      // Its volumes become spares, so that a rollback can give them back.
      setVolumes(ctx, name, []);
      ctx.vms.delete(name);
    }
    const type = undeployed(cause);
    if (!type || !vm.instance) return;
    const message = cause
      ? `VM [${name}] has been undeployed.`
      : `VIM Driver: VM successfully deleted, VM Name: [${name}]`;
    emit(ctx, type, message, { vm });
  },

  failed({ vm: name, cause }, ctx, reason) {
    const type = undeployed(cause);
    const message = `VIM Driver: VM deletion failed, VM Name: [${name}]: ${reason}`;
    if (type) emit(ctx, type, message, { vm: ctx.vms.get(name), failed: true });
    return ctx.plan.get().request.options.forget ? undefined : [{ kind: 'read_power', vm: name }];
  },
};
