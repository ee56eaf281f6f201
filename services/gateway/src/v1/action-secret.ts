import { WebhookKey } from '@refit/runtime';
import { z } from 'zod';
import { requireAccess } from '../core/access.ts';
import type { GatewayServices } from '../core/services.ts';
import { json, type Route, route } from '../http/route.ts';

export function actionSecretRoute({ host }: GatewayServices): Route {
  return route({
    method: 'GET',
    path: '/v1/action-secrets/{tenant}',
    summary: "Read the secret with which a tenant's WEBHOOK actions are signed",
    answers: { 200: ['The secret', json(z.object({ secret: z.string() }))] },
    async handle({ user, params: { tenant } }) {
      // Whoever has it can tell the tenant's balancer to drain a VM, so a reader may not.
      requireAccess(user, { to: 'operate', tenant });
      const key = await WebhookKey.load(host.settings);
      return { body: { secret: `whsec_${key.secretOfTenant(tenant).toString('base64')}` } };
    },
  });
}
