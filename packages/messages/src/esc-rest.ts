import type { Tenant } from '@refit/model';
import type { DeploymentRef } from './common.ts';
import type { EventType, EventVm } from './events.ts';
import type { DeploymentView } from './views.ts';

export interface EscSubject extends DeploymentRef {
  readonly internalId: string;
  /** Absent before it is deployed, and after it is undeployed. */
  readonly view?: DeploymentView;
  readonly eventType?: EventType;
  /** By default, all those of the view. */
  readonly vms?: readonly EscVm[];
}
type EscVm = EventVm & { readonly name?: string; readonly group?: string };

/** A deployment under its alias, as ESC's REST API gives it in answers and in callbacks. */
export function escDeployment({
  internalId,
  tenant,
  name,
  view,
  eventType,
  vms = vmsOf(view),
}: EscSubject): object {
  return {
    datacenter: { default: false },
    deployment_details: vms.map((vm) => ({
      host_uuid: vm.hostid,
      host_name: vm.hostname,
      vm_uuid: vm.vmid,
      vm_name: vm.name,
      vm_group_name: vm.group,
      interfaces: {
        interface: (vm.interfaces?.interface ?? []).map((nic) => ({
          network_uuid: nic.network,
          ip_address: nic.ip_address,
          mac_address: nic.mac_address,
          nic_id: nic.nicid,
          port_uuid: nic.port_id,
          subnet_uuid: nic.subnet,
          type: nic.type,
        })),
      },
    })),
    deployment_name: name,
    event_type: eventType,
    external_deployment_id: view?.id,
    external_tenant_id: view?.tenant_id,
    internal_deployment_id: internalId,
    internal_tenant_id: tenant,
    service_state_machine_state: view?.state,
  };
}

/** A tenant as ESC's REST API gives it. Its internal id is its name. */
export function escTenant({ name, description }: Tenant, eventType?: EventType): object {
  return {
    description,
    enabled: eventType !== 'DELETE_TENANT',
    event_type: eventType,
    internal_tenant_id: name,
    name,
  };
}

function vmsOf(view: DeploymentView | undefined): EscVm[] {
  return (view?.vms ?? []).map((vm) => ({
    vmid: vm.vm_id,
    hostid: vm.host_id,
    hostname: vm.hostname,
    name: vm.name,
    group: vm.vm_group,
    interfaces: { interface: vm.interfaces.map((nic) => ({ ...nic, network: nic.network_id })) },
  }));
}

/** ESC spells the transaction's header both ways. A header holds only a short line of ASCII. */
export function escHeaders(transaction: string, code: number, message: string): Record<string, string> {
  const line = message.replace(/\s+/g, ' ').slice(0, 500).trim().toWellFormed();
  return {
    'ESC-Transaction-Id': transaction,
    ESC_TRANSACTION_ID: transaction,
    'ESC-Status-Code': String(code),
    'ESC-Status-Message': line.replace(/[^ -~]/gu, encodeURIComponent),
  };
}
