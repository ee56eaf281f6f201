import { tenantSchema } from '@refit/model';
import { z } from 'zod';
import type { GatewayServices } from '../core/services.ts';
import { json, type Route, route } from '../http/route.ts';

export function tenantRoutes({ tenants }: GatewayServices): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/tenants',
      summary: 'List the tenants that were created, or have deployments',
      answers: { 200: ['By name', json(z.object({ tenants: z.array(tenantSchema) }))] },
      handle: async ({ user }) => ({ body: { tenants: await tenants.list(user) } }),
    }),
    route({
      method: 'GET',
      path: '/v1/tenants/{tenant}',
      summary: 'Read a tenant',
      answers: { 200: ['The tenant, without its deployments', json(tenantSchema)] },
      handle: async ({ user, params }) => ({ body: await tenants.get(user, params.tenant) }),
    }),
  ];
}
