import type { GatewayServices } from './core/services.ts';
import { asyncApi } from './documents/asyncapi.ts';
import { openApi } from './documents/openapi.ts';
import type { InternalIds } from './esc/internal-ids.ts';
import { escRoutes, outOfScopeRoutes } from './esc/routes.ts';
import { escTenantRoutes } from './esc/tenants.ts';
import { JSON_TYPE, type Route, route } from './http/route.ts';
import { healthRoutes } from './http/system-routes.ts';
import { aboutRoutes } from './v1/about.ts';
import { actionSecretRoute } from './v1/action-secret.ts';
import { actionRoutes } from './v1/actions.ts';
import { deploymentRoutes } from './v1/deployments.ts';
import { eventRoutes } from './v1/events.ts';
import { pushRoute } from './v1/metrics.ts';
import { requestRoutes } from './v1/requests.ts';
import { subscriptionRoutes } from './v1/subscriptions.ts';
import { tenantRoutes } from './v1/tenants.ts';

/** The whole HTTP API. */
export function apiRoutes(services: GatewayServices, internalIds: InternalIds): Route[] {
  const documented: Route[] = [
    ...requestRoutes(services),
    ...tenantRoutes(services),
    ...deploymentRoutes(services),
    ...actionRoutes(services),
    pushRoute(services),
    ...eventRoutes(services),
    ...subscriptionRoutes(services),
    actionSecretRoute(services),
    ...aboutRoutes(services),
    documentRoute('OpenAPI', () => openApi(documented)),
    documentRoute('AsyncAPI', () => asyncApi(services.host.settings.REFIT_NAMESPACE)),
    ...escRoutes(services, internalIds),
    ...escTenantRoutes(services, internalIds),
    ...healthRoutes(services),
  ];
  return [...documented, ...outOfScopeRoutes()];
}

function documentRoute(standard: string, generate: () => object): Route {
  let body: string | undefined;
  return route({
    method: 'GET',
    path: `/v1/${standard.toLowerCase()}.json`,
    summary: `Refit's ${standard} document`,
    answers: { 200: ['The document', { [JSON_TYPE]: `As ${standard} describes` }] },
    handle() {
      body ??= JSON.stringify(generate());
      return { type: JSON_TYPE, body };
    },
  });
}
