import { escTenant, NO_DEPLOYMENT } from '@refit/messages';
import { z } from 'zod';
import { Refusal } from '../core/refusal.ts';
import { jsonBody } from '../core/requests.ts';
import type { GatewayServices } from '../core/services.ts';
import { type HttpCall, type HttpResponse, json, type Route, route, XML_TYPE } from '../http/route.ts';
import { document, escFailure, formatOf, readOperation } from './bodies.ts';
import type { InternalIds } from './internal-ids.ts';
import { BASE, both, failure } from './route-parts.ts';
import { CALLBACK_HEADERS, transact } from './transaction.ts';

const TENANT = `${BASE}/tenants/{internal_tenant_id}` as const;

const flag = z.union([z.boolean(), z.stringbool()]).optional();
const bodySchema = z.strictObject({
  name: z.string(),
  description: z.string().optional(),
  managed_resource: flag,
  vim_mapping: flag,
});

export function escTenantRoutes(services: GatewayServices, internalIds: InternalIds): Route[] {
  const { tenants } = services;
  const element = both('A tenant element');
  const { 'Callback-ESC-Events': _, ...headers } = CALLBACK_HEADERS;
  const asynchronous = {
    path: TENANT,
    headers,
    answers: { 200: ['Accepted. ESC-Transaction-Id names the request', element], default: failure },
    fail: escFailure,
  } as const;

  function send(
    call: HttpCall<never>,
    tenant: { name: string; '@operation'?: string },
    endsWith: 'CREATE_TENANT' | 'DELETE_TENANT',
  ): Promise<HttpResponse> {
    const target = { tenant: tenant.name, name: NO_DEPLOYMENT, internalId: tenant.name };
    const content = jsonBody({ esc_datamodel: { tenants: { tenant } } });
    return transact(services, internalIds, call, { ...content, target, endsWith });
  }

  return [
    route({
      method: 'GET',
      path: `${BASE}/tenants`,
      summary: 'List the tenants, as ESC does',
      answers: { 200: ['The tenants', both('A tenants element')], default: failure },
      fail: escFailure,
      async handle({ user, headers }) {
        const all = (await tenants.list(user)).map((tenant) => escTenant(tenant));
        return document(headers, 'tenants', formatOf(headers) === 'json' ? all : { tenant: all });
      },
    }),
    route({
      method: 'GET',
      path: TENANT,
      summary: 'Read a tenant, as ESC does',
      answers: { 200: ['The tenant', element], default: failure },
      fail: escFailure,
      handle: async ({ user, params, headers }) =>
        document(headers, 'tenant', escTenant(await tenants.get(user, params.internal_tenant_id))),
    }),
    route({
      ...asynchronous,
      method: 'POST',
      summary: 'Create a tenant, or change its description',
      takes: { [XML_TYPE]: 'A tenant element', ...json(bodySchema) },
      handle(call) {
        const tenant = readOperation(call, 'tenant', bodySchema);
        if (tenant.name !== call.params.internal_tenant_id)
          throw new Refusal(
            'invalid',
            `A tenant's internal id is its name. Put "${tenant.name}" in the path.`,
          );
        return send(call, tenant, 'CREATE_TENANT');
      },
    }),
    route({
      ...asynchronous,
      method: 'DELETE',
      summary: 'Delete a tenant that has no deployments',
      async handle(call) {
        const { name } = await tenants.get(call.user, call.params.internal_tenant_id);
        if ((await services.deployments.list(call.user)).some(({ tenant }) => tenant === name))
          throw new Refusal('conflict', `The tenant "${name}" has deployments. Undeploy them first.`);
        return send(call, { '@operation': 'remove', name }, 'DELETE_TENANT');
      },
    }),
  ];
}
