import { requestOptionsSchema } from '@refit/messages';
import { noSuchVm } from '../core/access.ts';
import { Refusal } from '../core/refusal.ts';
import { jsonBody } from '../core/requests.ts';
import type { GatewayServices } from '../core/services.ts';
import { type HttpCall, type HttpResponse, json, type Route, route, XML_TYPE } from '../http/route.ts';
import { escNamesOf } from '../v1/actions.ts';
import { readOperation, serviceOperationSchema, vmOperationSchema } from './bodies.ts';
import type { InternalIds } from './internal-ids.ts';
import { asynchronous, BASE } from './route-parts.ts';
import { transact } from './transaction.ts';

const OPERATIONS = `${BASE}/{internal_tenant_id}/deployments` as const;
const operationOptions = requestOptionsSchema.pick({ rollout: true, settle: true, if_plan: true });

/** ESC's routes that stop, start, reboot or recover a service or one VM. */
export function operationRoutes(services: GatewayServices, internalIds: InternalIds): Route[] {
  async function onVm(
    call: HttpCall<'internal_tenant_id' | 'vm_name'>,
    action: object,
  ): Promise<HttpResponse> {
    const { internal_tenant_id: tenantId, vm_name: vmName } = call.params;
    const owner = await services.deployments.ownerOfVm(call.user, vmName);
    if (!(await internalIds.belongs(owner, tenantId))) throw new Refusal('absent', noSuchVm(vmName));
    const target = await internalIds.entryOf(call.user, owner);
    return transact(services, internalIds, call, {
      ...jsonBody({ vmAction: { ...action, vmName } }),
      target,
    });
  }

  return [
    route({
      ...asynchronous,
      method: 'POST',
      path: `${OPERATIONS}/service/{internal_deployment_id}`,
      summary: 'Operate on a service',
      query: operationOptions,
      takes: { [XML_TYPE]: 'A service_operation element', ...json(serviceOperationSchema) },
      async handle(call) {
        const { operation } = readOperation(call, 'service_operation', serviceOperationSchema);
        const target = await internalIds.find(
          call.user,
          call.params.internal_deployment_id,
          call.params.internal_tenant_id,
        );
        const content = jsonBody({ serviceAction: { actionType: operation, ...escNamesOf(target) } });
        return transact(services, internalIds, call, { ...content, target, options: call.query });
      },
    }),
    route({
      ...asynchronous,
      method: 'POST',
      path: `${OPERATIONS}/vm/{vm_name}`,
      summary: 'Operate on a VM',
      takes: { [XML_TYPE]: 'A vm_operation element', ...json(vmOperationSchema) },
      handle(call) {
        const { operation, force } = readOperation(call, 'vm_operation', vmOperationSchema);
        return onVm(call, { actionType: operation, force });
      },
    }),
    route({
      ...asynchronous,
      method: 'POST',
      path: `${OPERATIONS}/recovery-vm/{vm_name}`,
      summary: 'Recover a VM',
      handle: (call) => onVm(call, { actionType: 'RECOVER' }),
    }),
  ];
}
