import { randomUUID } from 'node:crypto';
import { BusUnavailable } from '@refit/bus';
import {
  FORMAT,
  type Principal,
  REQUEST_ID,
  type RequestOptions,
  type Result,
  requestQueue,
  USER_HEADER,
} from '@refit/messages';
import type { Problem, Reading } from '@refit/model';
import type { BodyReader } from '@refit/runtime';
import { type RequestIdentity, requestDigest, StoreUnavailable } from '@refit/store';
import { blankReport } from '@refit/workflow';
import { accessProblems, mayReadResult, noSuchRequest } from './access.ts';
import type { GatewayDeps } from './deps.ts';
import { Refusal } from './refusal.ts';

export interface Submission {
  readonly user: Principal;
  /** From `requestId`; by default, a new one. */
  readonly id?: string;
  readonly body: Buffer;
  readonly contentType?: string;
  readonly options: RequestOptions;
  /** From `read`, if the caller has parsed the body already. */
  readonly reading?: Reading;
}

export interface Receipt {
  /** `queued` or `rejected`. For a repeated request, the current Result of the first one. */
  readonly result: Result;
  /** Whether the options or the body asked for a dry run. */
  readonly dryRun: boolean;
}

/** The client's own key if it gave one, and otherwise a new id. */
export function requestId(key?: string): string {
  if (key === undefined) return randomUUID();
  if (!REQUEST_ID.test(key))
    throw new Refusal(
      'invalid',
      'The Idempotency-Key cannot be used. Give 1 to 255 printable ASCII characters.',
    );
  if (key.startsWith('auto-'))
    throw new Refusal(
      'invalid',
      'Ids that begin with "auto-" are for Refit\'s own work. Use another Idempotency-Key.',
    );
  return key;
}

/** The Result of a request that no planner has seen. */
export function initialResult(id: string, user: string | undefined, problems?: readonly Problem[]): Result {
  const report = problems ? { ...blankReport('rejected'), problems: [...problems] } : blankReport('queued');
  return { format: FORMAT, id, user, ...report, deployments: [], events: [] };
}

/** A body that asks for an action, a cancel, a retry, a revert or a drift check, or that is an edit in JSON. */
export function jsonBody(content: object): Pick<Submission, 'body' | 'contentType'> {
  return { body: Buffer.from(JSON.stringify(content)), contentType: 'application/json' };
}

export class Requests {
  readonly #deps: GatewayDeps;
  readonly #reader: BodyReader;

  constructor(deps: GatewayDeps, reader: BodyReader) {
    this.#deps = deps;
    this.#reader = reader;
  }

  read({ user, body, contentType, options }: Submission): Promise<Reading> {
    return this.#reader.request(user.name, body, {
      contentType,
      defaultOperation: options.default_operation,
    });
  }

  /** Resolves once the broker has the request, or the ledger has its rejection. */
  async submit(submission: Submission): Promise<Receipt> {
    const { user, options, reading = await this.read(submission) } = submission;
    const dryRun = Boolean(options.dry_run || (reading.ok && reading.options?.dry_run));
    const problems = reading.ok
      ? await accessProblems(this.#deps.ledger, user, reading.command, dryRun)
      : reading.problems;
    const result =
      problems.length > 0 ? await this.reject(submission, problems) : await this.#publish(submission);
    return { result, dryRun };
  }

  /** Records a rejection, so that it can be read again and reaches the results topic. */
  async reject(submission: Submission, problems: readonly Problem[]): Promise<Result> {
    const { host, ledger } = this.#deps;
    const { identity, repeat } = await this.#register(submission);
    const { id, user } = identity;
    const [admitted] = await ledger.requests.admit([
      { identity, admission: { status: 'rejected', problems } },
    ]);
    if (!admitted) return this.result(submission.user, id);
    host.log.info({ requestId: id, user, repeat, code: problems[0]?.code }, 'A request was rejected');
    return initialResult(id, user, problems);
  }

  async result(user: Principal, id: string): Promise<Result> {
    return visible(user, id, await this.#deps.ledger.requests.result(id));
  }

  /** The Result once it satisfies `enough`, or as it stands when `stop` aborts. */
  async awaitResult(
    user: Principal,
    id: string,
    enough: (result: Result) => boolean,
    stop: AbortSignal,
  ): Promise<Result> {
    const done = (result: Result): boolean => !mayReadResult(user, result) || enough(result);
    return visible(user, id, await this.#deps.ledger.requests.awaitResult(id, done, stop));
  }

  /**
   * Like `awaitResult`, for a request that was just queued. If Redis is down it returns `known`, because the request
   * will still run.
   */
  async follow(
    user: Principal,
    known: Result,
    enough: (result: Result) => boolean,
    stop: AbortSignal,
  ): Promise<Result> {
    if (enough(known)) return known;
    try {
      return await this.awaitResult(user, known.id, enough, stop);
    } catch (err) {
      if (err instanceof StoreUnavailable) return known;
      throw err;
    }
  }

  async #publish(submission: Submission): Promise<Result> {
    const { host, bus, ledger } = this.#deps;
    const { body, contentType, options } = submission;
    if (!bus.ready()) throw new BusUnavailable('The broker cannot be reached.');
    const { identity, repeat } = await this.#register(submission);
    const { id, user } = identity;
    // An identity alone does not prove that the first try reached the broker, and the planner ignores a second copy.
    const earlier = repeat ? await this.result(submission.user, id) : undefined;
    if (earlier && (earlier.status !== 'queued' || earlier.deployments.length > 0)) return earlier;

    const given = Object.entries(options).filter(([, value]) => value !== undefined);
    const headers = { ...Object.fromEntries(given), [USER_HEADER]: user };
    try {
      await bus.publish(
        { queue: requestQueue },
        { body, contentType, messageId: id, userId: bus.account, headers },
      );
    } catch (err) {
      // If Redis is down too, the registered id expires by itself.
      if (!repeat) await ledger.requests.withdraw(id).catch(() => {});
      throw err;
    }
    host.log.info({ requestId: id, user, repeat }, 'A request was queued');
    return initialResult(id, user);
  }

  async #register({
    id = requestId(),
    user,
    body,
    options,
  }: Submission): Promise<{ identity: RequestIdentity; repeat: boolean }> {
    const identity = { id, user: user.name, digest: requestDigest(body, options), dryRun: options.dry_run };
    const holder = await this.#deps.ledger.requests.register(identity);
    if (holder.user !== identity.user || holder.digest !== identity.digest)
      throw new Refusal('conflict', `The id "${id}" belongs to another request. Use a new Idempotency-Key.`);
    return { identity, repeat: holder !== identity };
  }
}

function visible(user: Principal, id: string, result: Result | undefined): Result {
  if (result && mayReadResult(user, result)) return result;
  throw new Refusal('absent', noSuchRequest(id));
}
