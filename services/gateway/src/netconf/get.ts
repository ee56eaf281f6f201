import { type DeploymentRef, type DeploymentView, deploymentKey, type Principal } from '@refit/messages';
import { datamodelOf, datamodelSchema, describeSchema, ESC_NAMESPACE, type XmlElement } from '@refit/model';
import { mayRead } from '../core/access.ts';
import type { GatewayServices } from '../core/services.ts';
import { netconfState } from './capabilities.ts';
import type { SessionContext } from './context.ts';
import { protocolError } from './errors.ts';
import { readFilter } from './filter/filter.ts';
import { type Scope, scopesOf } from './filter/scope.ts';
import { dataTree, printChosen } from './filter/tree.ts';
import { opdataOf, opdataSchema, systemConfigSchema } from './opdata.ts';
import { child } from './rpc.ts';
import { streamList } from './subscription.ts';

const DATAMODEL = describeSchema('esc_datamodel', datamodelSchema.extend({ opdata: opdataSchema }));
const SYSTEM_CONFIG = describeSchema('esc_system_config', systemConfigSchema);
const LOADED_AT_ONCE = 32;

/** Answers get, and without `state`, get-config. */
export async function read(
  { user, shared }: SessionContext,
  operation: XmlElement,
  state: boolean,
): Promise<string> {
  const { services, xpath } = shared;
  const asked = child(operation, 'filter');
  const filter = readFilter(asked, xpath);
  const scopes = scopesOf(filter.reach);
  const views = await load(services, user, await named(services, user, scopes));
  const names = scopes.flatMap(({ tenant }) => tenant ?? []);
  const tenants = await services.tenants.created(
    user,
    names.length < scopes.length ? undefined : [...new Set(names)],
  );

  const datamodel = { ...datamodelOf(views, tenants), opdata: state ? opdataOf(views, tenants) : undefined };
  const vim_connector = services.host.config.vims.map(({ id, type }) => ({ id, type }));
  const roots = [
    dataTree(DATAMODEL.name, ESC_NAMESPACE, datamodel, DATAMODEL),
    dataTree(SYSTEM_CONFIG.name, ESC_NAMESPACE, { vim_connectors: { vim_connector } }, SYSTEM_CONFIG),
    // Only on request, so that the module which get-schema serves describes all of a plain get.
    ...(state && asked ? [netconfState(services.host.settings), await streamList(services.ledger)] : []),
  ].filter((root) => root.children.length > 0);

  const { nodes } = await filter.apply(roots);
  if (!nodes)
    throw protocolError('invalid-value', 'The XPath gives a value, and a filter has to give nodes.');
  return `<data>${printChosen(roots, nodes)}</data>`;
}

/** The deployments within `scopes`. Those that the user may not read are left out, as if they did not exist. */
async function named(
  services: GatewayServices,
  user: Principal,
  scopes: readonly Scope[],
): Promise<DeploymentRef[]> {
  if (scopes.every(namesOne)) {
    const distinct = new Map(scopes.map((ref) => [deploymentKey(ref), ref]));
    return [...distinct.values()].filter(({ tenant }) => mayRead(user, tenant));
  }
  return (await services.deployments.list(user)).filter((ref) =>
    scopes.some(({ tenant = ref.tenant, name = ref.name }) => tenant === ref.tenant && name === ref.name),
  );
}

function namesOne(scope: Scope): scope is DeploymentRef {
  return scope.tenant !== undefined && scope.name !== undefined;
}

async function load(
  services: GatewayServices,
  user: Principal,
  refs: readonly DeploymentRef[],
): Promise<DeploymentView[]> {
  const views: DeploymentView[] = [];
  for (let at = 0; at < refs.length; at += LOADED_AT_ONCE) {
    const batch = refs
      .slice(at, at + LOADED_AT_ONCE)
      .map(({ tenant, name }) => services.deployments.find(user, { tenant, name }));
    views.push(...(await Promise.all(batch)).flatMap((view) => view ?? []));
  }
  return views;
}
