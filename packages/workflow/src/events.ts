import { type EscEvent, type EventType, type EventVm, FORMAT } from '@refit/messages';
import type { Trigger } from './input.ts';
import { kpisOf } from './kpis.ts';
import type { Draft } from './state/draft.ts';
import type { Vm } from './state/records.ts';
import { readingOf } from './watching.ts';

export interface Details extends Pick<EscEvent, 'network' | 'subnet' | 'vm_source' | 'vm_target'> {
  readonly failed?: boolean;
  /** Fills `vm_group` and, unless they are given, `vm_source` and an empty `vm_target`. */
  readonly vm?: Vm;
  readonly trigger?: Trigger;
}

export function eventTime(epochMs: number): string {
  return new Date(epochMs).toISOString().replace('Z', '+00:00');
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

export function emit(draft: Draft, type: EventType, message: string, details: Details = {}): void {
  const { failed, vm, trigger } = details;
  const { id, tenantId, seq } = draft.head;
  draft.patchHead({ seq: seq + 1 });
  draft.out.events.push({
    format: FORMAT,
    seq: seq + 1,
    eventTime: eventTime(draft.now),
    requestId: draft.plan.find()?.request.id ?? `auto-${id}-${seq + 1}`,
    vm: vm?.name,
    escEvent: {
      status: failed ? 'FAILURE' : 'SUCCESS',
      status_code: failed ? 500 : 200,
      status_message: message,
      network: details.network,
      subnet: details.subnet,
      depname: draft.ref.name,
      tenant: draft.ref.tenant,
      tenant_id: tenantId,
      depid: id,
      // NSO registers a VM under any group that a VM_DEPLOYED names, even if it failed.
      vm_group: failed && type === 'VM_DEPLOYED' ? undefined : vm?.group,
      vm_source: details.vm_source ?? (vm && describeVm(vm)),
      vm_target: details.vm_target ?? (vm && {}),
      event: { type, ...(trigger && describeTrigger(draft, trigger)) },
    },
  });
}

function describeTrigger(draft: Draft, trigger: Trigger): Omit<EscEvent['event'], 'type'> {
  const vm = draft.vms.find(trigger.vm);
  const group = vm && draft.group(vm.group);
  const kpi = group && kpisOf(group).find(({ event_name }) => event_name === trigger.kpi);
  return {
    name: trigger.kpi,
    threshold: kpi?.metric_value,
    value: vm && readingOf(vm, trigger.kpi)?.measured,
  };
}
