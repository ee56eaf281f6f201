import type {
  DeploymentRef,
  DeploymentStatus,
  KpiView,
  Principal,
  RepeatingStep,
  RequestSummary,
  Result,
  Revision,
  VmView,
} from '@refit/messages';
import { timeText } from '@refit/messages';
import { KpiValues, type LaterValues, type RequestList } from '@refit/store';
import { finishingRetries, lastGoodRevision, repeatingStepsOf, statusOf } from '@refit/workflow';
import { mayReadResult, requireAccess } from './access.ts';
import { noSuchDeployment } from './deployments.ts';
import type { GatewayDeps } from './deps.ts';

/** A request may name hundreds of deployments, and finding a repeating step means loading one. */
const MOST_INSPECTED = 5;

export interface RequestFilter {
  readonly tenant?: string;
  readonly deployment?: string;
  readonly limit: number;
}

/** What an operator asks when something seems wrong. */
export class Status {
  readonly #deps: GatewayDeps;

  constructor(deps: GatewayDeps) {
    this.#deps = deps;
  }

  async ofDeployment(user: Principal, ref: DeploymentRef): Promise<DeploymentStatus> {
    const { ledger, host } = this.#deps;
    requireAccess(user, { to: 'read', tenant: ref.tenant });
    const { state } = await ledger.deployments.load(ref);
    const revision = lastGoodRevision(state);
    const lastGood = revision === undefined ? undefined : await ledger.history.revision(ref, revision);
    const status = statusOf(state, { user, now: Date.now(), environment: host.config, lastGood });
    if (!status) throw noSuchDeployment(ref);

    const watched = status.vms.filter(({ kpis }) => kpis.length > 0).map(({ name }) => name);
    const [later, ways] = await Promise.all([
      new KpiValues(ledger.store).read(watched),
      // A retry or a cancel is refused once its Result has expired, or if that names a tenant of somebody else's.
      Promise.all(
        status.ways_out.map(async (way) => {
          const target = way.requestId && (await ledger.requests.index.summary(way.requestId, 0));
          return way.requestId === undefined || (target && mayReadResult(user, target)) ? [way] : [];
        }),
      ),
    ]);
    return {
      ...status,
      vms: status.vms.map((vm) => withLaterValues(vm, later.get(vm.name))),
      ways_out: ways.flat(),
    };
  }

  /** Adds the steps that are being sent again, if the request is running. */
  async withRepeats(result: Result): Promise<Result> {
    const { ledger, host } = this.#deps;
    const running = result.deployments.filter(({ status }) => status === 'running').slice(0, MOST_INSPECTED);
    const repeating: RepeatingStep[] = [];
    for (const { tenant, name } of running) {
      const { state } = await ledger.deployments.load({ tenant, name });
      repeating.push(...repeatingStepsOf(state, result.id, host.config));
    }
    return repeating.length > 0 ? { ...result, repeating } : result;
  }

  /** Adds `finished_by` to the revisions that failed, and were then finished by a retry. */
  async withRetries<One extends Pick<Revision, 'revision' | 'status'>>(
    ref: DeploymentRef,
    revisions: readonly One[],
  ): Promise<readonly One[]> {
    if (revisions.every(({ status }) => status === 'succeeded')) return revisions;
    const retries = finishingRetries((await this.#deps.ledger.deployments.load(ref)).state);
    return revisions.map((one) => ({ ...one, finished_by: retries.get(one.revision) }));
  }

  /** Newest first. */
  async recentRequests(user: Principal, filter: RequestFilter): Promise<RequestSummary[]> {
    if (filter.tenant !== undefined) requireAccess(user, { to: 'read', tenant: filter.tenant });
    const found: RequestSummary[] = [];
    for await (const request of this.#deps.ledger.requests.index.newest(listsFor(user, filter))) {
      if (mayReadResult(user, request) && found.push(request) === filter.limit) break;
    }
    return found;
  }
}

function listsFor({ name, tenants }: Principal, { tenant, deployment }: RequestFilter): RequestList[] {
  if (tenant !== undefined) {
    return [
      deployment === undefined
        ? { of: 'tenant', name: tenant }
        : { of: 'deployment', deployment: { tenant, name: deployment } },
    ];
  }
  if (!tenants) return [{ of: 'all' }];
  return [{ of: 'sender', name }, ...tenants.map((own): RequestList => ({ of: 'tenant', name: own }))];
}

function withLaterValues(vm: VmView, later: LaterValues | undefined): VmView {
  if (!later || later.vmId !== vm.vm_id) return vm;
  const latest = (kpi: KpiView): KpiView => {
    const found = later.values.find((one) => one.kpi === kpi.name);
    if (!found || (kpi.since !== undefined && Date.parse(kpi.since) >= found.at)) return kpi;
    return { ...kpi, value: found.value, since: timeText(found.at) };
  };
  return { ...vm, kpis: vm.kpis.map(latest) };
}
