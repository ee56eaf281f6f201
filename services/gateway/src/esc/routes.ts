import { type DeploymentRef, escDeployment, requestOptionsSchema } from '@refit/messages';
import { removesDeployment } from '@refit/model';
import { z } from 'zod';
import { Refusal } from '../core/refusal.ts';
import { jsonBody, type Submission } from '../core/requests.ts';
import type { GatewayServices } from '../core/services.ts';
import { type HttpCall, type Route, route } from '../http/route.ts';
import { document, escFailure, formatOf } from './bodies.ts';
import type { InternalIds } from './internal-ids.ts';
import { operationRoutes } from './operations.ts';
import { asynchronous, BASE, both, deployment, failure } from './route-parts.ts';
import { type Transaction, transact } from './transaction.ts';

const DEPLOYMENT = `${BASE}/deployments/{internal_deployment_id}` as const;
const ID_LENGTH = 256;

const whichTenant = z.strictObject({
  tenant: z.string().optional().describe('Needed only if several of your tenants use this internal id'),
});
const editOptions = requestOptionsSchema.pick({
  on_failure: true,
  rollout: true,
  settle: true,
  if_plan: true,
  if_revision: true,
  remove: true,
});

export function escRoutes(services: GatewayServices, internalIds: InternalIds): Route[] {
  return [
    ...readingRoutes(services, internalIds),
    ...editingRoutes(services, internalIds),
    ...operationRoutes(services, internalIds),
  ];
}

function readingRoutes({ deployments }: GatewayServices, internalIds: InternalIds): Route[] {
  return [
    route({
      method: 'GET',
      path: `${BASE}/deployments`,
      summary: 'List the deployments, as ESC does',
      answers: { 200: ['The deployments', both('A deployments element')], default: failure },
      fail: escFailure,
      async handle({ user, headers }) {
        const all: object[] = [];
        for (const one of await internalIds.list(user))
          all.push(escDeployment({ ...one, view: await deployments.find(user, one) }));
        return document(headers, 'deployments', formatOf(headers) === 'json' ? all : { deployment: all });
      },
    }),
    route({
      method: 'GET',
      path: DEPLOYMENT,
      summary: 'Read a deployment, as ESC does',
      query: whichTenant,
      answers: { 200: ['The deployment', deployment], default: failure },
      fail: escFailure,
      async handle({ user, params, query, headers }) {
        const found = await internalIds.find(user, params.internal_deployment_id, query.tenant);
        return document(
          headers,
          'deployment',
          escDeployment({ ...found, view: await deployments.find(user, found) }),
        );
      },
    }),
  ];
}

function editingRoutes(services: GatewayServices, internalIds: InternalIds): Route[] {
  const takes = both('An esc_datamodel with one deployment');
  return [
    route({
      ...asynchronous,
      method: 'POST',
      path: DEPLOYMENT,
      summary: 'Deploy, under an id that the client chooses',
      query: editOptions.pick({ on_failure: true, if_plan: true }),
      takes,
      async handle(call) {
        const internalId = call.params.internal_deployment_id;
        if (!internalId || internalId.length > ID_LENGTH)
          throw new Refusal('invalid', `An internal id has 1 to ${ID_LENGTH} characters.`);
        const { ref, ...content } = await readEdit(services, call);
        const options = { ...call.query, if_revision: 0 };
        const target = { ...ref, internalId };
        return transact(services, internalIds, call, {
          ...content,
          target,
          options,
          deploys: true,
          endsWith: 'SERVICE_ALIVE',
        });
      },
    }),
    route({
      ...asynchronous,
      method: 'PUT',
      path: DEPLOYMENT,
      summary: 'Update a deployment',
      query: editOptions,
      takes,
      async handle(call) {
        const { ref, ...content } = await readEdit(services, call);
        const target = await internalIds.find(call.user, call.params.internal_deployment_id, ref.tenant);
        if (target.tenant !== ref.tenant || target.name !== ref.name)
          throw new Refusal(
            'invalid',
            `This internal id belongs to "${target.name}", and the body names "${ref.name}".`,
          );
        return transact(services, internalIds, call, {
          ...content,
          target,
          options: call.query,
          endsWith: 'SERVICE_UPDATED',
        });
      },
    }),
    route({
      ...asynchronous,
      method: 'DELETE',
      path: DEPLOYMENT,
      summary: 'Undeploy',
      query: whichTenant.extend(requestOptionsSchema.pick({ forget: true, if_plan: true }).shape),
      async handle(call) {
        const { tenant, ...options } = call.query;
        const target = await internalIds.find(call.user, call.params.internal_deployment_id, tenant);
        const deployments = { deployment: [{ '@operation': 'remove', name: target.name }] };
        const content = jsonBody({
          esc_datamodel: { tenants: { tenant: [{ name: target.tenant, deployments }] } },
        });
        return transact(services, internalIds, call, {
          ...content,
          target,
          options,
          endsWith: 'SERVICE_UNDEPLOYED',
        });
      },
    }),
  ];
}

type Edit = Pick<Transaction, 'body' | 'contentType' | 'reading'> & { ref: DeploymentRef };

async function readEdit(
  { requests }: GatewayServices,
  { user, id, bytes: body, contentType }: HttpCall<never>,
): Promise<Edit> {
  const submission: Submission = { user, id, body, contentType, options: {} };
  const reading = await requests.read(submission);
  if (!reading.ok) {
    await requests.reject(submission, reading.problems);
    throw new Refusal('invalid', reading.problems);
  }
  const { command } = reading;
  const [only, another] = command.kind === 'edit' && command.deletedTenants.length === 0 ? command.edits : [];
  if (!only || another || removesDeployment(only.edit))
    throw new Refusal('invalid', 'The body must describe exactly one deployment. To undeploy, use DELETE.');
  return { body, contentType, reading, ref: { tenant: only.tenant, name: only.name } };
}

/** ESC's routes for what lies outside a deployment. They only refuse, so OpenAPI leaves them out. */
export function outOfScopeRoutes(): Route[] {
  return ['images', 'flavors', 'networks', 'subnets', 'volumes'].flatMap((things) => {
    const handle = (): never => {
      throw new Refusal(
        'unsupported',
        `Managing ${things} is out of scope for Refit. Create them on the VIM, and refer to them by name.`,
      );
    };
    const paths = [BASE, `${BASE}/{tenant}`].flatMap((base) => [
      `${base}/${things}`,
      `${base}/${things}/{id}`,
    ]);
    return paths.flatMap((path) =>
      (['GET', 'POST', 'PUT', 'DELETE'] as const).map((method) =>
        route({
          method,
          path,
          summary: 'Out of scope',
          query: z.unknown(),
          answers: {},
          fail: escFailure,
          handle,
        }),
      ),
    );
  });
}
