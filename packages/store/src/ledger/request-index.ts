import {
  type DeploymentRef,
  deploymentKey,
  escapeWord,
  type Report,
  type RequestSummary,
  timeText,
} from '@refit/messages';
import type { Limits } from '@refit/runtime';
import { blankReport } from '@refit/workflow';
import { slicesOf } from '../paging.ts';
import { comparePositions, msOf } from '../position.ts';
import type { Entry, Query, Store, Write } from '../store.ts';
import { tableOf } from './request-keys.ts';
import { type Admission, combine, type RequestIdentity, type TenantsPart } from './result.ts';

/** Each list keeps the ids of at least this many of its newest requests. */
export const MOST_LISTED_REQUESTS = 500;
const READ_AT_ONCE = 20;
const MOST_TRIGGERS = 5;
const MOST_REASON_CHARACTERS = 500;

/** Which requests a list holds. A sender's has only those that were answered before they reached a deployment. */
export type RequestList =
  | { readonly of: 'all' }
  | { readonly of: 'tenant' | 'sender'; readonly name: string }
  | { readonly of: 'deployment'; readonly deployment: DeploymentRef };

function logOf(list: RequestList): string {
  if (list.of === 'all') return 'recent-requests';
  const name = list.of === 'deployment' ? deploymentKey(list.deployment) : escapeWord(list.name);
  return `recent-requests:${list.of}:${name}`;
}

const briefField = (deployment: DeploymentRef): string => `brief:${deploymentKey(deployment)}`;

/** Lists of recent requests. Each tenant and deployment has its own, so that a busy one does not crowd out another. */
export class RequestIndex {
  readonly #store: Store;
  readonly #limits: Limits;

  constructor(store: Store, limits: Limits) {
    this.#store = store;
    this.#limits = limits;
  }

  admissionWrites(
    { id, user, dryRun }: RequestIdentity,
    admission: Admission,
    tenants: readonly string[] = [],
  ): Write[] {
    if (dryRun) return [];
    const lists: RequestList[] =
      'status' in admission
        ? [{ of: 'sender', name: user }]
        : admission.deployments.flatMap((deployment) => [
            { of: 'tenant', name: deployment.tenant },
            { of: 'deployment', deployment },
          ]);
    return [
      { do: 'append', log: logOf({ of: 'all' }), value: id, keep: MOST_LISTED_REQUESTS },
      ...[
        ...new Set([...lists, ...tenants.map((name) => ({ of: 'tenant', name }) as const)].map(logOf)),
      ].flatMap((log): Write[] => [
        { do: 'append', log, value: id, keep: MOST_LISTED_REQUESTS },
        // A Result's time counts from its last change, which may come long after this.
        { do: 'expire', key: log, ms: 2 * this.#limits.result_seconds * 1000 },
      ]),
    ];
  }

  /** A report can be megabytes long, so lists read this short form of it. */
  briefWrite(id: string, deployment: DeploymentRef, report: Report): Write {
    const { status, kind, rolled_back, triggers, revision, problems } = report;
    const brief: Report = {
      ...blankReport(status),
      kind,
      rolled_back,
      revision,
      triggers: triggers?.slice(0, MOST_TRIGGERS),
      problems: problems.slice(0, 1).map(({ message }) => ({ path: '/', message: shortened(message) })),
    };
    const value = JSON.stringify({ report: brief });
    return { do: 'put', table: tableOf(id), field: briefField(deployment), value };
  }

  /** The requests in these lists whose Results are still kept, newest first. */
  async *newest(lists: readonly RequestList[]): AsyncGenerator<RequestSummary> {
    const entries: Entry[] = [];
    for (const list of lists) {
      const [some] = await this.#store.read([
        { ask: 'latest', log: logOf(list), limit: MOST_LISTED_REQUESTS },
      ]);
      entries.push(...some);
    }
    entries.sort((a, b) => comparePositions(b.position, a.position));
    // Automatic work is listed again with each report, and its oldest entry says when it began.
    const arrivals = [...new Map(entries.map(({ value, position }) => [value, msOf(position)]))];
    arrivals.sort((a, b) => b[1] - a[1]);
    for (const slice of slicesOf(arrivals, READ_AT_ONCE)) {
      const summaries = await Promise.all(slice.map(([id, at]) => this.summary(id, at)));
      yield* summaries.filter((summary) => summary !== undefined);
    }
  }

  async summary(id: string, arrivedAt: number): Promise<RequestSummary | undefined> {
    const ask = (fields: string[]): Query & { ask: 'fields' } => ({
      ask: 'fields',
      table: tableOf(id),
      fields,
    });
    const [[ticket, admitted, ofTenants]] = await this.#store.read([ask(['ticket', 'admission', 'tenants'])]);
    if (ticket === undefined || admitted === undefined) return undefined;
    const admission = JSON.parse(admitted) as Admission;
    const deployments = 'status' in admission ? [] : [...admission.deployments];
    const [briefs] =
      deployments.length > 0 ? await this.#store.read([ask(deployments.map(briefField))]) : [[]];
    const parts = deployments.flatMap((deployment, at): [string, string][] => {
      const brief = briefs[at];
      return brief === undefined ? [] : [[`part:${deploymentKey(deployment)}`, brief]];
    });
    const result = combine(new Map([['ticket', ticket], ['admission', admitted], ...parts]));
    if (!result) return undefined;
    const { user, status, kind, rolled_back, triggers, revision, problems } = result;
    return {
      id,
      time: timeText(arrivedAt),
      user,
      automatic: user === undefined && deployments.length > 0,
      deployments,
      tenants: ofTenants === undefined ? undefined : [...(JSON.parse(ofTenants) as TenantsPart).names],
      kind,
      status,
      rolled_back,
      revision,
      triggers,
      reason: problems[0] && shortened(problems[0].message),
    };
  }
}

function shortened(message: string): string {
  return message.length > MOST_REASON_CHARACTERS
    ? `${message.slice(0, MOST_REASON_CHARACTERS - 1)}…`
    : message;
}
