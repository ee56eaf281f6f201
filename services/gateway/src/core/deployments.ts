import type { DeploymentRef, DeploymentSummary, DeploymentView, Principal, Revision } from '@refit/messages';
import { deploymentSummarySchema } from '@refit/messages';
import type { Ledger } from '@refit/store';
import { mayRead, noSuchVm, requireAccess } from './access.ts';
import { Refusal } from './refusal.ts';

/** The deployments that a user may read. */
export class Deployments {
  readonly #ledger: Ledger;

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  async list(user: Principal): Promise<DeploymentSummary[]> {
    const stored = (await this.#ledger.deployments.list()).filter(({ tenant }) => mayRead(user, tenant));
    const summaries: DeploymentSummary[] = [];
    for (const summary of stored) {
      // A line from stored format 1 has no health until the deployment's next decision.
      const view = summary.health ? undefined : await this.#ledger.deployments.view(summary);
      summaries.push(view ? deploymentSummarySchema.parse(view) : summary);
    }
    return summaries;
  }

  async find(user: Principal, ref: DeploymentRef): Promise<DeploymentView | undefined> {
    requireAccess(user, { to: 'read', tenant: ref.tenant });
    return this.#ledger.deployments.view(ref);
  }

  async view(user: Principal, ref: DeploymentRef): Promise<DeploymentView> {
    const view = await this.find(user, ref);
    if (!view) throw noSuchDeployment(ref);
    return view;
  }

  /** Newest first, without their configurations. It outlasts the deployment. */
  async history(user: Principal, ref: DeploymentRef): Promise<Revision[]> {
    requireAccess(user, { to: 'read', tenant: ref.tenant });
    const revisions = await this.#ledger.history.list(ref);
    if (revisions.length === 0) await this.view(user, ref);
    return revisions;
  }

  /** 0 if it has none yet. */
  async newestRevision(user: Principal, ref: DeploymentRef): Promise<number> {
    requireAccess(user, { to: 'read', tenant: ref.tenant });
    const [newest] = await this.#ledger.history.numbers(ref);
    if (newest === undefined) await this.view(user, ref);
    return newest ?? 0;
  }

  async revision(user: Principal, ref: DeploymentRef, number: number): Promise<Revision> {
    requireAccess(user, { to: 'read', tenant: ref.tenant });
    const revision = await this.#ledger.history.revision(ref, number);
    if (revision) return revision;
    throw new Refusal(
      'absent',
      `"${ref.name}" has no revision ${number}. Its history lists those that are kept.`,
    );
  }

  /** The VM's deployment. If its tenant or name differs from `expected`, the VM counts as not found. */
  async ownerOfVm(
    user: Principal,
    vm: string,
    expected: Partial<DeploymentRef> = {},
  ): Promise<DeploymentRef> {
    const owner = await this.#ledger.deployments.ownerOfVm(vm);
    const { tenant = owner?.tenant, name = owner?.name } = expected;
    if (owner && owner.tenant === tenant && owner.name === name && mayRead(user, owner.tenant)) return owner;
    throw new Refusal('absent', noSuchVm(vm));
  }
}

export function noSuchDeployment({ tenant, name }: DeploymentRef): Refusal {
  return new Refusal('absent', `The tenant "${tenant}" has no deployment "${name}".`);
}
