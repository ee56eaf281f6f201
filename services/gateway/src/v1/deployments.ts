import {
  changeSchema,
  type DeploymentRef,
  deploymentStatusSchema,
  deploymentSummarySchema,
  type Principal,
  revisionSchema,
} from '@refit/messages';
import { type Deployment, deploymentPath, diff, formatPath, printDeployments, withheld } from '@refit/model';
import { z } from 'zod';
import type { GatewayServices } from '../core/services.ts';
import { checked, preferred } from '../http/input.ts';
import { JSON_TYPE, json, type Route, route, XML_TYPE } from '../http/route.ts';

export const DEPLOYMENT = '/v1/deployments/{tenant}/{name}';

const revisionNumber = z
  .string()
  .regex(/^\d{1,15}$/, 'Give a whole number')
  .transform(Number);

export function deploymentRoutes(services: GatewayServices): Route[] {
  const { deployments } = services;
  return [
    route({
      method: 'GET',
      path: '/v1/deployments',
      summary: 'List the deployments',
      answers: {
        200: ['By tenant, then name', json(z.object({ deployments: z.array(deploymentSummarySchema) }))],
      },
      handle: async ({ user }) => ({ body: { deployments: await deployments.list(user) } }),
    }),
    route({
      method: 'GET',
      path: DEPLOYMENT,
      summary: 'Read a deployment',
      answers: {
        200: [
          'The deployment',
          { ...json(deploymentStatusSchema), [XML_TYPE]: 'Its configuration, as esc_datamodel' },
        ],
      },
      async handle({ user, params, headers }) {
        if (preferred(headers, [JSON_TYPE, XML_TYPE]) === JSON_TYPE)
          return { body: await services.status.ofDeployment(user, params) };
        const view = await deployments.view(user, params);
        return { type: XML_TYPE, body: `${printDeployments([view])}\n` };
      },
    }),
    route({
      method: 'GET',
      path: `${DEPLOYMENT}/revisions`,
      summary: "List a deployment's revisions",
      answers: {
        200: ['Newest first', json(z.object({ revisions: z.array(revisionSchema.omit({ config: true })) }))],
      },
      async handle({ user, params }) {
        const revisions = await services.status.withRetries(params, await deployments.history(user, params));
        return { body: { revisions } };
      },
    }),
    route({
      method: 'GET',
      path: `${DEPLOYMENT}/revisions/{revision}`,
      summary: 'Read a revision, with its configuration',
      answers: { 200: ['The revision', json(revisionSchema)] },
      async handle({ user, params }) {
        const { revision } = checked(z.object({ revision: revisionNumber }), params, 'part of the path');
        const { config, ...rest } = await deployments.revision(user, params, revision);
        return { body: { ...rest, config: config && withheld(config) } };
      },
    }),
    route({
      method: 'GET',
      path: `${DEPLOYMENT}/diff`,
      summary: 'Compare two revisions',
      query: z.strictObject({
        from: revisionNumber
          .optional()
          .describe('By default, the one before `to`. 0 stands for "not deployed"'),
        to: revisionNumber.optional().describe('By default, the newest'),
      }),
      answers: {
        200: [
          'What differs, without day-0 contents',
          json(
            z.object({ from: z.int(), to: z.int(), changes: z.array(changeSchema.omit({ effect: true })) }),
          ),
        ],
      },
      async handle({ user, params, query }) {
        const to = query.to ?? (await deployments.newestRevision(user, params));
        const from = query.from ?? Math.max(to - 1, 0);
        const [before, after] = await Promise.all(
          [from, to].map((at) => configAt(services, user, params, at)),
        );
        const root = deploymentPath(params.tenant, params.name);
        const changes = diff(before, after).map((one) => ({
          ...one,
          path: formatPath([...root, ...one.path]),
        }));
        return { body: { from, to, changes } };
      },
    }),
  ];
}

async function configAt(
  services: GatewayServices,
  user: Principal,
  ref: DeploymentRef,
  revision: number,
): Promise<Deployment | undefined> {
  return revision === 0 ? undefined : (await services.deployments.revision(user, ref, revision)).config;
}
