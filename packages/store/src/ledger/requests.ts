import { createHash } from 'node:crypto';
import {
  type DeploymentRef,
  deploymentKey,
  type Event,
  isFinal,
  NO_DEPLOYMENT,
  type RequestOptions,
  type Result,
  type Status,
} from '@refit/messages';
import { type Limits, sleep } from '@refit/runtime';
import type { Progress } from '@refit/workflow';
import { chancesOfChange } from '../change-signals.ts';
import { readTable, slicesOf } from '../paging.ts';
import type { Guard, Store, Write } from '../store.ts';
import type { Journal, ReplyAddress, RequestEnd } from './journal.ts';
import { RequestIndex } from './request-index.ts';
import { openPartsOf, tableOf, touchWrite } from './request-keys.ts';
import {
  type Admission,
  combine,
  partsOf,
  type RequestIdentity,
  type TenantsPart,
  tenantsPartOf,
} from './result.ts';

export interface NewRequest {
  readonly identity: RequestIdentity;
  readonly admission: Admission;
  readonly reply?: ReplyAddress;
  /** The writes that put the request in its deployments' inboxes. */
  readonly inboxWrites?: readonly Write[];
  /** What it does to tenants themselves, and the writes that do it. */
  readonly tenants?: { readonly part: TenantsPart; readonly writes: readonly Write[] };
}

export function requestDigest(body: Uint8Array, options: RequestOptions): string {
  const significant = Object.entries(options).filter(
    ([name, value]) => name !== 'start_by' && value !== undefined,
  );
  return createHash('sha256').update(JSON.stringify(significant.sort())).update(body).digest('base64url');
}

const CHANNEL = 'request';
const WHOLE_REQUEST = '';
/** A record with more fields than this is that of a request for many deployments, and is read in pages. */
const FIELDS_AT_ONCE = 50;
/** Each of those deployments signals its progress, and the record is not worth reading again for each. */
const LARGE_POLL_MS = 250;
const PARTS_AT_ONCE = 50;

/** Requests and their Results. */
export class Requests {
  readonly index: RequestIndex;
  readonly #store: Store;
  readonly #journal: Journal;

  constructor(store: Store, journal: Journal, limits: Limits) {
    this.index = new RequestIndex(store, limits);
    this.#store = store;
    this.#journal = journal;
  }

  /** Records a request before it is published. Returns the identity that owns the id: this one, or an earlier one. */
  async register(identity: RequestIdentity): Promise<RequestIdentity> {
    const table = tableOf(identity.id);
    const value = JSON.stringify(identity);
    const fresh = await this.#store.write(
      [{ do: 'put', table, field: 'ticket', value }, touchWrite(identity.id)],
      {
        table,
        field: 'ticket',
      },
    );
    return fresh ? identity : ((await this.#field<RequestIdentity>(identity.id, 'ticket')) ?? identity);
  }

  /** Forgets a request that could not be published, unless it reached the planner after all. */
  async withdraw(id: string): Promise<void> {
    const table = tableOf(id);
    await this.#store.write([{ do: 'delete', key: table }], { table, field: 'admission' });
  }

  /**
   * Admits each request once, all in one write. Returns false for one whose id was admitted before, or belongs to a
   * different request. If another process changes one of them between the read and the write, it starts again.
   */
  async admit(requests: readonly NewRequest[]): Promise<boolean[]> {
    for (;;) {
      const tables = requests.map(({ identity }) => tableOf(identity.id));
      const known = await this.#store.read(
        tables.map((table) => ({ ask: 'fields', table, fields: ['ticket', 'admission'] }) as const),
      );
      const admitted = requests.map(({ identity }, at) => {
        const [registered, admission] = known[at] ?? [];
        const holder = registered === undefined ? identity : (JSON.parse(registered) as RequestIdentity);
        return admission === undefined && holder.digest === identity.digest && holder.user === identity.user;
      });
      const guards = tables.flatMap((table, at): Guard[] =>
        admitted[at]
          ? [
              { table, field: 'ticket', value: known[at]?.[0] },
              { table, field: 'admission' },
            ]
          : [],
      );
      const writes = requests.flatMap((request, at) => (admitted[at] ? this.#admissionWrites(request) : []));
      if (writes.length === 0 || (await this.#store.write(writes, ...guards))) return admitted;
    }
  }

  /** Another producer waits for this request's Result. */
  async addReply(id: string, reply: ReplyAddress): Promise<void> {
    await this.#store.write([replyWrite(id, reply), touchWrite(id)]);
  }

  progressWrites(deployment: DeploymentRef, progress: Progress): Write[] {
    const { requestId, automatic } = progress;
    const part = deploymentKey(deployment);
    const identity = { id: requestId, user: '', digest: '' };
    return [
      ...(automatic ? this.#admissionWrites({ identity, admission: { deployments: [deployment] } }) : []),
      { do: 'put', table: tableOf(requestId), field: `part:${part}`, value: JSON.stringify(progress) },
      this.index.briefWrite(requestId, deployment, progress.report),
      ...(isFinal(progress.report.status) ? this.#requestEndWrites(requestId, part) : []),
      ...changedWrites(requestId),
    ];
  }

  async result(id: string): Promise<Result | undefined> {
    return this.#assemble(await this.#record(id));
  }

  /** The Result once it satisfies `enough`, or as it stands when `stop` aborts. */
  async awaitResult(
    id: string,
    enough: (result: Result) => boolean,
    stop: AbortSignal,
  ): Promise<Result | undefined> {
    for await (const _ of chancesOfChange(this.#store, CHANNEL, stop, (text) => text === id)) {
      const record = await this.#record(id);
      const summary = combine(record);
      if (!summary || enough(summary)) return this.#assemble(record);
      if (record.size > FIELDS_AT_ONCE) await sleep(LARGE_POLL_MS, stop);
    }
    return this.result(id);
  }

  /** The final Result and its reply addresses, if this was the last of the request's deployments to end. */
  async endedBy({
    requestId,
    part,
  }: RequestEnd): Promise<{ result: Result; replies: ReplyAddress[] } | undefined> {
    const small = await this.#smallRecord(requestId);
    const record =
      small ??
      ((await this.#wasLast(requestId, part)) ? await readTable(this.#store, tableOf(requestId)) : undefined);
    if (record?.get('closer') !== part) return undefined;
    const result = await this.#assemble(record, isFinal);
    if (!result) return undefined;
    return { result, replies: prefixed<ReplyAddress>(record, 'reply:') };
  }

  identity(id: string): Promise<RequestIdentity | undefined> {
    return this.#field<RequestIdentity>(id, 'ticket');
  }

  async #record(id: string): Promise<Map<string, string>> {
    return (await this.#smallRecord(id)) ?? readTable(this.#store, tableOf(id));
  }

  async #smallRecord(id: string): Promise<Map<string, string> | undefined> {
    return (await this.#store.read([{ ask: 'smallTable', table: tableOf(id), atMost: FIELDS_AT_ONCE }]))[0];
  }

  async #wasLast(id: string, part: string): Promise<boolean> {
    const [open, [closer]] = await this.#store.read([
      { ask: 'size', sortedSet: openPartsOf(id) },
      { ask: 'fields', table: tableOf(id), fields: ['closer'] },
    ]);
    return open === 0 && closer === part;
  }

  async #field<T>(id: string, field: string): Promise<T | undefined> {
    const [[value]] = await this.#store.read([{ ask: 'fields', table: tableOf(id), fields: [field] }]);
    return value === undefined ? undefined : (JSON.parse(value) as T);
  }

  #admissionWrites({ identity, admission, reply, inboxWrites = [], tenants }: NewRequest): Write[] {
    const table = tableOf(identity.id);
    return [
      { do: 'put', table, field: 'ticket', value: JSON.stringify(identity) },
      { do: 'put', table, field: 'admission', value: JSON.stringify(admission) },
      ...(reply ? [replyWrite(identity.id, reply)] : []),
      ...inboxWrites,
      ...this.index.admissionWrites(identity, admission, tenants?.part.names),
      ...(tenants
        ? [
            { do: 'put', table, field: 'tenants', value: JSON.stringify(tenants.part) } as const,
            ...tenants.writes,
          ]
        : []),
      ...('status' in admission
        ? [...this.#requestEndWrites(identity.id, WHOLE_REQUEST), ...changedWrites(identity.id)]
        : [touchWrite(identity.id), ...openPartWrites(identity.id, admission.deployments)]),
    ];
  }

  #requestEndWrites(requestId: string, part: string): Write[] {
    return [
      { do: 'put', table: tableOf(requestId), field: 'closer', value: part },
      { do: 'score', sortedSet: openPartsOf(requestId), member: part },
      ...this.#journal.requestEndWrites({ requestId, part }),
    ];
  }

  async #assemble(
    record: ReadonlyMap<string, string>,
    wanted?: (status: Status) => boolean,
  ): Promise<Result | undefined> {
    const result = combine(record);
    if (!result || wanted?.(result.status) === false) return undefined;
    const ofTenants = (tenantsPartOf(record)?.events ?? []).map(({ tenant, seq }) => ({
      deployment: { tenant, name: NO_DEPLOYMENT },
      events: { from: seq, to: seq },
    }));
    const events: Event[][] = [];
    for (const parts of slicesOf([...ofTenants, ...partsOf(record)], PARTS_AT_ONCE)) {
      const reads = parts.map(({ deployment, events: range }) =>
        range ? this.#journal.eventsOf(deployment, range) : [],
      );
      events.push(...(await Promise.all(reads)));
    }
    return { ...result, events: events.flat().filter(({ requestId }) => requestId === result.id) };
  }
}

function openPartWrites(id: string, deployments: readonly DeploymentRef[]): Write[] {
  if (deployments.length < 2) return [];
  return deployments.map((one) => ({
    do: 'score',
    sortedSet: openPartsOf(id),
    member: deploymentKey(one),
    score: 0,
  }));
}

function changedWrites(id: string): Write[] {
  return [touchWrite(id), { do: 'signal', channel: CHANNEL, text: id }];
}

function replyWrite(id: string, reply: ReplyAddress): Write {
  const value = JSON.stringify(reply);
  return { do: 'put', table: tableOf(id), field: `reply:${value}`, value };
}

function prefixed<T>(record: ReadonlyMap<string, string>, prefix: string): T[] {
  return [...record].filter(([field]) => field.startsWith(prefix)).map(([, value]) => JSON.parse(value) as T);
}
