import { denial, isAdministrator, type Site } from '@refit/messages';
import type { Deployment, Problem } from '@refit/model';
import { groupsOf, networksOf } from '../config/accessors.ts';
import type { DecisionContext } from '../state/context.ts';
import { isReadOnly, type Request } from '../state/input.ts';

/** The sites of the deployment as it is and, if given, as it would be. */
export function sitesOf(ctx: DecisionContext, proposed?: Deployment): Site[] {
  return [ctx.config.find(), proposed].flatMap((config) =>
    [...groupsOf(config), ...networksOf(config).filter(({ locator }) => locator)].map((placed) =>
      ctx.siteOf(config, placed),
    ),
  );
}

/** Why the request's user may not send it, if they may not. They need every VIM project that the deployment has or would have. */
export function denialOf(ctx: DecisionContext, request: Request, proposed?: Deployment): Problem | undefined {
  const { user, options } = request;
  if (!user) return undefined;
  const sites = user.projects && sitesOf(ctx, proposed);
  const denied = denial(user, {
    to: isReadOnly(request) ? 'read' : 'operate',
    tenant: ctx.ref.tenant,
    sites,
  });
  if (denied) return ctx.problem([], denied.message, denied.code);
  if (!options.forget || isAdministrator(user)) return undefined;
  const message =
    'The option "forget" is only for an operator who has all tenants and projects. Ask one, or undeploy without it.';
  return ctx.problem([], message, 'access-denied');
}
