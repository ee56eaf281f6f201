import {
  type DeploymentRef,
  type DeploymentSummary,
  deploymentKey,
  isFinal,
  type Principal,
} from '@refit/messages';
import { type Alias, Aliases } from '@refit/store';
import { mayRead } from '../core/access.ts';
import { Refusal } from '../core/refusal.ts';
import type { GatewayServices } from '../core/services.ts';

/** A deployment, and the id by which ESC's REST API knows it. */
export interface EscDeploymentRef extends DeploymentRef {
  readonly internalId: string;
}

/** An id or callback that a call has stored is kept for this long, because its request may not be registered yet. */
export const GRACE_MS = 30_000;
/** ESC's id for its own tenant. */
const ADMIN_TENANT_ID = 'SystemAdminTenantId';

/** Maps ESC's internal ids to deployments. A deployment that was created through another API uses its `depid`. */
export class InternalIds {
  readonly aliases: Aliases;
  readonly #services: GatewayServices;

  constructor(services: GatewayServices) {
    this.#services = services;
    this.aliases = new Aliases(services.ledger.store);
  }

  async list(user: Principal): Promise<EscDeploymentRef[]> {
    const [summaries, ids] = await Promise.all([
      this.#services.deployments.list(user),
      this.#idsByDeployment(),
    ]);
    return summaries.map(({ tenant, name, id }) => ({
      tenant,
      name,
      internalId: ids.get(deploymentKey({ tenant, name })) ?? id,
    }));
  }

  /** Looks only among the user's own tenants. `tenantId` narrows that to one. */
  async find(user: Principal, internalId: string, tenantId?: string): Promise<EscDeploymentRef> {
    const found: DeploymentRef[] = [];
    for (const alias of await this.aliases.named(internalId)) {
      if (mayRead(user, alias.tenant) && (await this.belongs(alias, tenantId)) && (await this.inUse(alias)))
        found.push(alias);
    }
    if (found.length === 0) {
      const summary = (await this.#services.deployments.list(user)).find(({ id }) => id === internalId);
      if (summary && (await this.belongs(summary, tenantId))) found.push(summary);
    }
    const [only, another] = found;
    if (!only) throw new Refusal('absent', `There is no deployment with the internal id "${internalId}".`);
    if (another)
      throw new Refusal('conflict', `Several tenants use the internal id "${internalId}". Add ?tenant=NAME.`);
    return { tenant: only.tenant, name: only.name, internalId };
  }

  async entryOf(user: Principal, ref: DeploymentRef): Promise<EscDeploymentRef> {
    const known = (await this.#idsByDeployment()).get(deploymentKey(ref));
    return { ...ref, internalId: known ?? (await this.#services.deployments.view(user, ref)).id };
  }

  /** A tenant's internal id is its name, or the `tenant_id` that its events carry. */
  async belongs(ref: DeploymentRef, tenantId: string | undefined): Promise<boolean> {
    if (tenantId === undefined || tenantId === ref.tenant) return true;
    if (tenantId === ADMIN_TENANT_ID && ref.tenant === 'admin') return true;
    return (await this.#summary(ref))?.tenant_id === tenantId;
  }

  /** Gives the id to a deployment that is about to be made. */
  async claim({ internalId: id, tenant, name }: EscDeploymentRef, requestId: string): Promise<Alias> {
    if (await this.#summary({ tenant, name }))
      throw new Refusal('conflict', `The deployment "${name}" exists already. Update it with PUT.`);
    const related = (await this.aliases.all()).filter(
      (other) => other.tenant === tenant && (other.id === id || other.name === name),
    );
    for (const other of related) {
      if (await this.inUse(other)) throw taken(other);
      // Left by a deleted deployment. If it stayed, the new deployment of the same name would inherit that id.
      await this.aliases.release(other);
    }
    const alias = { id, tenant, name, requestId, claimed: Date.now() };
    if (!(await this.aliases.claim(alias))) throw taken(alias);
    return alias;
  }

  /** Whether its deployment exists, or is being created. */
  async inUse(alias: Alias): Promise<boolean> {
    const result = await this.#services.ledger.requests.result(alias.requestId);
    if (result ? !isFinal(result.status) : Date.now() < alias.claimed + GRACE_MS) return true;
    return result?.status !== 'rejected' && (await this.#summary(alias)) !== undefined;
  }

  #summary(ref: DeploymentRef): Promise<DeploymentSummary | undefined> {
    return this.#services.ledger.deployments.view(ref);
  }

  async #idsByDeployment(): Promise<Map<string, string>> {
    const aliases = await this.aliases.all();
    return new Map(aliases.map((alias) => [deploymentKey(alias), alias.id]));
  }
}

function taken({ id }: Alias): Refusal {
  return new Refusal(
    'conflict',
    `The internal id "${id}" is in use, for this deployment or another. Update it with PUT.`,
  );
}
