import type { DeploymentRef } from '@refit/messages';
import type { Action } from '@refit/model';
import { z } from 'zod';
import { requireAccess } from '../core/access.ts';
import { jsonBody } from '../core/requests.ts';
import type { GatewayServices } from '../core/services.ts';
import { type Route, route } from '../http/route.ts';
import { DEPLOYMENT } from './deployments.ts';
import { submit, submitSchema, submitting } from './submit.ts';

const ACTIONS = [
  'STOP',
  'START',
  'REBOOT',
  'DISABLE_MONITOR',
  'ENABLE_MONITOR',
  'RECOVER',
] as const satisfies Action[];
const action = z
  .string()
  .describe(`One of ${ACTIONS.join(', ')}, in any case`)
  .transform((name) => name.toUpperCase().replaceAll('-', '_'))
  .pipe(z.enum(ACTIONS));

/** A deployment, as ESC's RPCs name it. */
export function escNamesOf({ tenant, name }: DeploymentRef): { tenantName: string; depName: string } {
  return { tenantName: tenant, depName: name };
}

/** Each of these is a JSON body on the request queue, which an AMQP producer could send as well. */
export function actionRoutes(services: GatewayServices): Route[] {
  const common = { ...submitting(services), query: submitSchema };
  return [
    route({
      ...common,
      path: `${DEPLOYMENT}/revert`,
      summary: "Update a deployment to an earlier revision's configuration",
      body: z.strictObject({ revision: z.int().min(0) }),
      handle: (call) =>
        submit(services, call, jsonBody({ revert: { ...escNamesOf(call.params), ...call.body } })),
    }),
    route({
      ...common,
      path: `${DEPLOYMENT}/drift`,
      summary: "Compare the VIM with Refit's record, and repair it if asked",
      body: z.strictObject({ repair: z.boolean().optional() }),
      handle: (call) =>
        submit(services, call, jsonBody({ drift: { ...escNamesOf(call.params), ...call.body } })),
    }),
    route({
      ...common,
      path: `${DEPLOYMENT}/actions`,
      summary: 'Act on all the VMs of a deployment',
      body: z.strictObject({ action }),
      handle: (call) =>
        submit(
          services,
          call,
          jsonBody({ serviceAction: { actionType: call.body.action, ...escNamesOf(call.params) } }),
        ),
    }),
    route({
      ...common,
      path: `${DEPLOYMENT}/vms/{vm}/actions`,
      summary: 'Act on one VM',
      body: z.strictObject({
        action,
        force: z.boolean().optional().describe('Go ahead even if the group falls below min_active'),
      }),
      async handle(call) {
        const { user, params, body } = call;
        requireAccess(user, { to: 'read', tenant: params.tenant });
        await services.deployments.ownerOfVm(user, params.vm, params);
        const vmAction = { actionType: body.action, vmName: params.vm, force: body.force };
        return submit(services, call, jsonBody({ vmAction }));
      },
    }),
  ];
}
