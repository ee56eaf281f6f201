import {
  type DeploymentRef,
  deploymentKey,
  FORMAT,
  type Report,
  type Result,
  type Status,
} from '@refit/messages';
import type { Problem } from '@refit/model';
import { blankReport, type Progress } from '@refit/workflow';

/** What is known of a request from the moment that it arrives. */
export interface RequestIdentity {
  readonly id: string;
  /** Empty for work that Refit starts by itself. */
  readonly user: string;
  /** From `requestDigest`. It tells a repeat from another request under the same id. */
  readonly digest: string;
  /** Lists of requests leave dry runs out, since they would crowd out the changes. */
  readonly dryRun?: boolean;
}

/** What the planner made of a request: the deployments that it is for, or an answer that concerns none. */
export type Admission =
  | { readonly deployments: readonly DeploymentRef[] }
  | { readonly status: 'rejected' | 'succeeded' | 'planned'; readonly problems: readonly Problem[] };

/** What a request does to tenants themselves. That is done in the write that admits it. */
export interface TenantsPart extends Pick<Report, 'changes' | 'warnings' | 'plan_id'> {
  readonly names: readonly string[];
  readonly events: readonly { readonly tenant: string; readonly seq: number }[];
}

type Part = Omit<Progress, 'requestId'> & { readonly deployment: DeploymentRef };

/** A Result has the first of these that any of its deployments has. */
const PRECEDENCE: readonly Status[] = ['running', 'queued', 'failed', 'rejected', 'cancelled', 'planned'];

function parse<T>(record: ReadonlyMap<string, string>, field: string): T | undefined {
  const value = record.get(field);
  return value === undefined ? undefined : (JSON.parse(value) as T);
}

export function partsOf(record: ReadonlyMap<string, string>): Part[] {
  const admission = parse<Admission>(record, 'admission');
  if (!admission || 'status' in admission) return [];
  return admission.deployments.map((deployment) => ({
    deployment,
    ...(parse<Progress>(record, `part:${deploymentKey(deployment)}`) ?? { report: blankReport('queued') }),
  }));
}

export function tenantsPartOf(record: ReadonlyMap<string, string>): TenantsPart | undefined {
  return parse<TenantsPart>(record, 'tenants');
}

/** A request's record as a Result, still without its events. */
export function combine(record: ReadonlyMap<string, string>): Result | undefined {
  const [result, part] = [combineDeployments(record), tenantsPartOf(record)];
  if (!result || !part) return result;
  const planned = result.plan_id !== undefined || result.deployments.length === 0;
  return {
    ...result,
    tenants: [...part.names],
    changes: [...part.changes, ...result.changes],
    warnings: [...part.warnings, ...result.warnings],
    plan_id: (planned && [part.plan_id, result.plan_id].filter(Boolean).join('.')) || undefined,
  };
}

function combineDeployments(record: ReadonlyMap<string, string>): Result | undefined {
  const identity = parse<RequestIdentity>(record, 'ticket');
  if (!identity) return undefined;
  // Only work that Refit starts has no digest. A sender whom the broker did not name has an empty user.
  const about = {
    format: FORMAT,
    id: identity.id,
    user: identity.digest ? identity.user : undefined,
  } as const;
  const admission = parse<Admission>(record, 'admission') ?? { status: 'queued', problems: [] };
  if ('status' in admission) {
    const report = { ...blankReport(admission.status), problems: [...admission.problems] };
    return { ...about, ...report, accepted: admission.status === 'succeeded', deployments: [], events: [] };
  }

  const parts = partsOf(record);
  const reports = parts.map(({ report }) => report);
  const status = PRECEDENCE.find((candidate) => reports.some((report) => report.status === candidate));
  const undone = reports.filter((report) => report.status === 'failed' || report.status === 'cancelled');
  return {
    ...about,
    status: status ?? 'succeeded',
    accepted: reports.every(({ accepted }) => accepted),
    revision: reports.length === 1 ? reports[0]?.revision : undefined,
    problems: reports.flatMap(({ problems }) => problems),
    warnings: reports.flatMap(({ warnings }) => warnings),
    changes: reports.flatMap(({ changes }) => changes),
    steps: reports.flatMap(({ steps }) => steps),
    availability: reports.some(({ availability }) => availability)
      ? reports.flatMap(({ availability = [] }) => availability)
      : undefined,
    plan_id: reports.every(({ plan_id }) => plan_id)
      ? reports.map(({ plan_id }) => plan_id).join('.') || undefined
      : undefined,
    drift: reports.find(({ drift }) => drift)?.drift,
    kind: new Set(reports.map(({ kind }) => kind)).size > 1 ? 'update' : reports[0]?.kind,
    rolled_back: (undone.length > 0 && undone.every(({ rolled_back }) => rolled_back)) || undefined,
    triggers: reports.find(({ triggers }) => triggers)?.triggers,
    deployments: parts.map(({ deployment, report }) => ({
      ...deployment,
      status: report.status,
      accepted: report.accepted,
      revision: report.revision,
    })),
    events: [],
  };
}
