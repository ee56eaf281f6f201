import type { Principal } from '@refit/messages';
import type { Tenant } from '@refit/model';
import type { Ledger } from '@refit/store';
import { mayRead, requireAccess } from './access.ts';
import { Refusal } from './refusal.ts';

/** The tenants that a user may read. One exists if it was created, or while it has a deployment. */
export class Tenants {
  readonly #ledger: Ledger;

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  /** Those that were created, of the names given or else of all. */
  async created(user: Principal, names?: readonly string[]): Promise<Tenant[]> {
    const { tenants } = this.#ledger;
    const found = names
      ? (await tenants.read(names)).flatMap(({ tenant }) => tenant ?? [])
      : await tenants.list();
    return found.filter(({ name }) => mayRead(user, name)).sort(byName);
  }

  async list(user: Principal): Promise<Tenant[]> {
    const [deployments, created] = await Promise.all([this.#ledger.deployments.list(), this.created(user)]);
    const implied = deployments.flatMap(({ tenant: name }) => (mayRead(user, name) ? { name } : []));
    return [...new Map([...implied, ...created].map((tenant) => [tenant.name, tenant])).values()].sort(
      byName,
    );
  }

  async get(user: Principal, name: string): Promise<Tenant> {
    requireAccess(user, { to: 'read', tenant: name });
    const [created] = await this.created(user, [name]);
    const tenant = created ?? (await this.list(user)).find((each) => each.name === name);
    if (!tenant) throw new Refusal('absent', `There is no tenant "${name}".`);
    return tenant;
  }
}

function byName(a: Tenant, b: Tenant): number {
  return a.name.localeCompare(b.name);
}
