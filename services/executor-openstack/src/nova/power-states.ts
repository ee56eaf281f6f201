import type { PowerState } from '@refit/messages';
import type { Api } from '../api/api.ts';
import { isBusy, isHostSilent } from './busy.ts';
import { describeServers, REFIT_TAG, readServer, type Server } from './server-api.ts';

/** Reading one server costs about as much as this many in a listing. */
const LISTED_PER_READ = 10;
/** The most servers that one call reads individually. The rest stay `unknown` until a later call. */
const MAX_SINGLE_READS = 100;
const READS_AT_ONCE = 5;
const MAX_MISSING_CACHED = 20_000;

const HYPERVISOR = { noState: 0, running: 1 };
const STATES = new Map<string, PowerState>([
  ...['SHUTOFF', 'PAUSED', 'SUSPENDED', 'ERROR'].map((status) => [status, 'down'] as const),
  ['DELETED', 'gone'],
  ['SOFT_DELETED', 'gone'],
]);

export class PowerStates {
  readonly #nova: Api;
  /** Ids are never used again, so what Nova once called missing needs no second confirmation. */
  readonly #missing = new Set<string>();
  #lastListed = LISTED_PER_READ;

  constructor(nova: Api) {
    this.#nova = nova;
  }

  async of(ids: readonly string[]): Promise<Record<string, PowerState>> {
    const few = ids.length <= Math.min(MAX_SINGLE_READS, this.#lastListed / LISTED_PER_READ);
    const servers = new Map((few ? [] : await this.#list()).map((server) => [server.id, server]));
    if (this.#missing.size > MAX_MISSING_CACHED) this.#missing.clear();

    // A listing silently leaves out a cell that is down, so only Nova's 404 proves a server gone.
    const unseen = ids.filter((id) => !servers.has(id) && !this.#missing.has(id)).slice(0, MAX_SINGLE_READS);
    const failures: unknown[] = [];
    const confirm = async (id: string): Promise<void> => {
      const server = await readServer(this.#nova, id);
      if (server) servers.set(id, server);
      else this.#missing.add(id);
    };
    while (unseen.length > 0 && failures.length === 0) {
      const reads = unseen.splice(0, READS_AT_ONCE).map(confirm);
      await Promise.all(reads.map((read) => read.catch((thrown: unknown) => failures.push(thrown))));
    }
    if (failures.length > 0 && servers.size === 0) throw failures[0];

    const stateOfId = (id: string): PowerState => {
      const server = servers.get(id);
      if (server) return stateOf(server);
      return this.#missing.has(id) ? 'gone' : 'unknown';
    };
    return Object.fromEntries(ids.map((id) => [id, stateOfId(id)]));
  }

  async #list(): Promise<Server[]> {
    const servers = await describeServers(this.#nova, { tags: REFIT_TAG });
    this.#lastListed = Math.max(LISTED_PER_READ, servers.length);
    return servers;
  }
}

function stateOf(server: Server): PowerState {
  const { status, task, power = HYPERVISOR.running } = server;
  if (isBusy(server)) return 'busy';
  if (task || isHostSilent(server)) return 'unknown';
  if (status !== 'ACTIVE') return STATES.get(status) ?? 'unknown';
  if (power === HYPERVISOR.noState) return 'unknown';
  return power === HYPERVISOR.running ? 'up' : 'down';
}
