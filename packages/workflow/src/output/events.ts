import { type EscEvent, type EventType, type EventVm, FORMAT, timeText } from '@refit/messages';
import type { Kpi } from '@refit/model';
import { kpiNameOf, kpisOf, POWER_KPI, STAND_IN } from '../config/kpis.ts';
import type { DecisionContext } from '../state/context.ts';
import { isReadOnly, type Trigger } from '../state/input.ts';
import { readingOf } from '../state/liveness.ts';
import type { Vm } from '../state/records.ts';
import type { Cause } from '../state/task.ts';

export interface EventDetails extends Pick<EscEvent, 'network' | 'subnet' | 'vm_source' | 'vm_target'> {
  readonly failed?: boolean;
  /** Fills `vm_group` and, unless they are given, `vm_source` and an empty `vm_target`. */
  readonly vm?: Vm;
  readonly trigger?: Trigger;
}

export function describeVm({ instance, nics }: Vm): EventVm {
  const attached = nics.flatMap(({ actual }) => actual ?? []);
  return {
    vmid: instance?.id,
    hostid: instance?.hostId,
    hostname: instance?.hostname,
    interfaces: attached.length > 0 ? { interface: attached } : undefined,
  };
}

export function emit(
  ctx: DecisionContext,
  type: EventType,
  message: string,
  details: EventDetails = {},
): void {
  const { failed, vm, trigger } = details;
  const { id, tenantId, seq } = ctx.head;
  const request = ctx.plan.find()?.request;
  ctx.patchHead({ seq: seq + 1 });
  ctx.out.events.push({
    format: FORMAT,
    seq: seq + 1,
    eventTime: timeText(ctx.now),
    requestId: request && !isReadOnly(request) ? request.id : `auto-${id}-${seq + 1}`,
    vm: vm?.name,
    escEvent: {
      status: failed ? 'FAILURE' : 'SUCCESS',
      status_code: failed ? 500 : 200,
      status_message: message,
      network: details.network,
      subnet: details.subnet,
      depname: ctx.ref.name,
      tenant: ctx.ref.tenant,
      tenant_id: tenantId,
      depid: id,
      // NSO registers a VM under any group that a VM_DEPLOYED names, even if it failed.
      vm_group: failed && type === 'VM_DEPLOYED' ? undefined : vm?.group,
      vm_source: details.vm_source ?? (vm && describeVm(vm)),
      vm_target: details.vm_target ?? (vm && {}),
      event: { type, ...(trigger && describeTrigger(ctx, trigger)) },
    },
  });
}

export function kpiOf(ctx: DecisionContext, trigger: Trigger): Kpi | undefined {
  const vm = ctx.vms.find(trigger.vm);
  const group = vm && ctx.group(vm.group);
  if (trigger.kpi === STAND_IN) return vm?.formerKpi ?? POWER_KPI;
  return group && kpisOf(group).find(({ event_name }) => event_name === trigger.kpi);
}

function describeTrigger(ctx: DecisionContext, trigger: Trigger): Omit<EscEvent['event'], 'type'> {
  const vm = ctx.vms.find(trigger.vm);
  const kpi = kpiOf(ctx, trigger);
  return {
    name: kpi ? kpiNameOf(kpi) : trigger.kpi,
    threshold: kpi?.metric_value,
    value: vm && readingOf(vm, trigger.kpi)?.measured,
  };
}

/** In a recovery's events `vm_source` is the VM that failed, and `vm_target` the one that results. */
export function about(vm: Vm, cause: Cause | undefined): EventDetails {
  return cause?.by === 'recovery' ? { vm, vm_source: cause.source, vm_target: describeVm(vm) } : { vm };
}

export function announceAlive(ctx: DecisionContext, name: string, rebooted = false): void {
  const message = `VM_Alive event received${rebooted ? ' after rebooted' : ''}, VM ID: [${name}]`;
  emit(ctx, 'VM_ALIVE', message, { vm: ctx.vms.get(name) });
}

/** `why` is a sentence that says why Refit does not recover the VM by itself. */
export function askForManualRecovery(
  ctx: DecisionContext,
  vm: Vm,
  trigger: Trigger | undefined,
  why?: string,
): void {
  const message = `Recovery event for VM [${vm.name}] triggered. Manual recovery is needed.`;
  emit(ctx, 'VM_MANUAL_RECOVERY_NEEDED', why ? `${message} ${why}` : message, { vm, trigger });
}
