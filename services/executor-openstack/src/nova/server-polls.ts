import { type Job, VimError } from '@refit/executor';
import type { Handle } from '@refit/messages';
import { type Api, type Query, unlessMissing } from '../api/api.ts';
import { BatchedRead } from '../api/batched-read.ts';
import { lastAction } from './actions.ts';
import {
  describeServers,
  listServerIds,
  markTag,
  readServer,
  type Server,
  serverAction,
} from './server-api.ts';

/** The time between polls is this pause plus the poll's window. */
const PAUSE_MS = 10;
const POLL_WINDOW_MS = 500;
/** Long enough to batch the reads of jobs that were sent together, or that one poll has released. */
const READ_WINDOW_MS = 25;
const POLLS_PER_LOOK_FOR_ERRORS = 4;

/** Waits for servers to be built or deleted. All jobs share cheap listings, and read a server in full only at the end. */
export class ServerPolls {
  readonly #nova: Api;
  readonly #building: BatchedRead<string>;
  readonly #existing: BatchedRead<string>;
  readonly #inError: BatchedRead<string>;
  readonly #described: BatchedRead<Server>;

  constructor(nova: Api) {
    this.#nova = nova;
    const anyOf = (marks: string[]): Query => ({ 'tags-any': marks.map(markTag).join() });
    const listing = (windowMs: number, status?: string): BatchedRead<string> =>
      new BatchedRead(windowMs, (marks) => listServerIds(nova, { ...anyOf(marks), status }));
    this.#building = listing(POLL_WINDOW_MS, 'BUILD');
    this.#existing = listing(POLL_WINDOW_MS);
    this.#inError = listing(READ_WINDOW_MS, 'ERROR');
    this.#described = new BatchedRead(READ_WINDOW_MS, (marks) => describeServers(nova, anyOf(marks)));
  }

  /** The job's servers that are tagged with the mark. */
  async withMark(job: Job, mark: string): Promise<Server[]> {
    return (await this.#described.get(mark)).filter(
      (server) => server.owner === job.owner && server.mark === mark,
    );
  }

  /** Resolves once the server is no longer in BUILD, which may mean that it is in ERROR. */
  untilBuilt(job: Job, { id, name, mark }: Required<Handle>): Promise<Server> {
    const poll = async (): Promise<Server | undefined> => {
      if ((await this.#building.get(mark)).includes(id)) return undefined;
      const listed = (await this.withMark(job, mark)).find((server) => server.id === id);
      // A listing leaves out the fault of a server that never got a host.
      const server = listed && listed.status !== 'ERROR' ? listed : await readServer(this.#nova, id);
      if (!server) throw new VimError(`The server ${name} was deleted while it was being built.`);
      return server.status === 'BUILD' ? undefined : server;
    };
    return job.until(`server ${name} to be built`, poll, PAUSE_MS);
  }

  async untilDeleted(job: Job, server: Required<Handle>): Promise<void> {
    const { id, name, mark } = server;
    let polls = 0;
    const isBeingDeleted = async (): Promise<boolean> => {
      if (!(await this.#existing.get(mark)).includes(id)) return false;
      return ++polls % POLLS_PER_LOOK_FOR_ERRORS !== 0 || !(await this.#inError.get(mark)).includes(id);
    };
    const poll = async (): Promise<true | undefined> => {
      if (await isBeingDeleted()) return undefined;
      const left = await readServer(this.#nova, id);
      if (!left) return true;
      if (left.task) return undefined;
      if (left.status === 'ERROR') await this.#checkDeletion(left);
      // A cloud that defers deletion would keep the ports bound meanwhile.
      if (left.status === 'SOFT_DELETED')
        await unlessMissing(serverAction(this.#nova, job, server, 'force-delete', { forceDelete: null }));
      return undefined;
    };
    await job.until(`server ${name} to be deleted`, poll, PAUSE_MS);
  }

  /** A build that fails puts the server in ERROR too, while the deletion still waits behind it. */
  async #checkDeletion({ id, name, fault }: Server): Promise<void> {
    const action = await lastAction(this.#nova, id);
    if (action && !action.reason) return;
    throw new VimError(
      `Nova could not delete the server ${name} (${id}): ${fault ?? action?.reason ?? 'It gives no reason.'}`,
    );
  }
}
