import { principalSchema, vimTypeSchema } from '@refit/messages';
import { z } from 'zod';
import type { GatewayServices } from '../core/services.ts';
import { json, type Route, route } from '../http/route.ts';

const vimSchema = z.object({ id: z.string(), type: vimTypeSchema, simulated: z.boolean() });

export function aboutRoutes({ host }: GatewayServices): Route[] {
  const vims = host.config.vims.map(({ id, type, simulated }) => ({ id, type, simulated }));
  return [
    route({
      method: 'GET',
      path: '/v1/me',
      summary: 'Who is logged in, and what they may do',
      answers: { 200: ['The user. An absent list allows all', json(principalSchema)] },
      handle: ({ user }) => ({ body: user }),
    }),
    route({
      method: 'GET',
      path: '/v1/vims',
      summary: 'List the VIM connectors',
      answers: { 200: ['The first is the default', json(z.object({ vims: z.array(vimSchema) }))] },
      handle: () => ({ body: { vims } }),
    }),
  ];
}
