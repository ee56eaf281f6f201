import { type Job, VimError } from '@refit/executor';
import type { Handle, Owned } from '@refit/messages';
import type { Api } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import type { Ports } from '../neutron/ports.ts';
import { type OwnedResources, unmarkedError } from '../ownership.ts';
import {
  describeServers,
  listServerIds,
  markTag,
  ownerTag,
  readOwnership,
  readServer,
  type Server,
  tagsFor,
} from './server-api.ts';
import type { ServerPolls } from './server-polls.ts';

/** Finds and deletes a deployment's servers. */
export class Servers implements OwnedResources {
  readonly #nova: Api;
  readonly #ports: Ports;
  readonly #polls: ServerPolls;

  constructor(nova: Api, ports: Ports, polls: ServerPolls) {
    this.#nova = nova;
    this.#ports = ports;
    this.#polls = polls;
  }

  /** The ids of the job's servers with this mark. */
  async findByMark(job: Job, vm: Handle): Promise<string[]> {
    const listed = await listServerIds(this.#nova, { tags: [ownerTag(job), markTag(vm.mark)].join() });
    // A listing misses a server whose tags were removed, or whose cell is down.
    const ids = [...new Set(vm.id === undefined ? listed : [vm.id, ...listed])];
    const found = await Promise.all(ids.map((id) => readOwnership(this.#nova, id)));
    if (vm.id !== undefined && found[0] && found[0].owner === undefined)
      throw unmarkedError(job, 'server', vm, 'metadata');
    return ids.filter((_, index) => found[index]?.owner === job.owner && found[index].mark === vm.mark);
  }

  /** The handle's id or, if it has none, the ids of the servers with its mark. */
  async idsOf(job: Job, vm: Handle): Promise<string[]> {
    return vm.id === undefined ? this.findByMark(job, vm) : [vm.id];
  }

  /** Undefined if the server is gone. */
  async read(job: Job, vm: Handle): Promise<Server | undefined> {
    const [id] = await this.idsOf(job, vm);
    const server = id === undefined ? undefined : await readServer(this.#nova, id);
    return server?.status.endsWith('DELETED') ? undefined : server;
  }

  async idOf(job: Job, vm: Handle): Promise<string> {
    const [id] = await this.idsOf(job, vm);
    if (id === undefined) throw new VimError(`The server ${vm.name} does not exist.`);
    return id;
  }

  /** Those of `vms` that exist. */
  async readAll(job: Job, vms: readonly Handle[]): Promise<Server[]> {
    if (vms.length === 0) return [];
    const marks = new Set(vms.map(({ mark }) => mark));
    const servers = await this.#describeOwned(
      job,
      vms.flatMap(({ id }) => id ?? []),
    );
    const ids = new Set(vms.map(({ id }) => id));
    return servers.filter(({ id, mark = '' }) => ids.has(id) || marks.has(mark));
  }

  async listOwned(job: Job, repair = false): Promise<Owned[]> {
    const servers = await this.#describeOwned(job, await this.#ports.serverIds(job));
    const described = servers.map(async (server): Promise<Owned[]> => {
      const { id, name, mark, volumeIds } = server;
      if (mark === undefined) return [];
      if (repair) await this.#restoreTags(job, server, mark);
      const nics = (await this.#ports.attachedTo(id)).map((port) => ({
        port_id: port.id,
        network: port.network_id,
      }));
      return [{ kind: 'vm', id, mark, name, nics, volumeIds }];
    });
    return (await Promise.all(described)).flat();
  }

  async remove(job: Job, vm: Handle, onlyId?: string): Promise<void> {
    for (const id of await this.findByMark(job, vm))
      if (onlyId === undefined || id === onlyId) await this.delete(job, { ...vm, id });
  }

  /**
   * An attempt that resumes sends the deletion again. If the host has died meanwhile, that is what makes Nova finish
   * without it.
   */
  async delete(job: Job, server: Required<Handle>): Promise<void> {
    const call = { name: 'delete server', subject: server.name, path: ['servers', server.id] };
    if (await this.#nova.delete(job, call)) await this.#polls.untilDeleted(job, server);
  }

  /** A listing misses a server that has lost its tags, so the `expectedIds` that it lacks are asked about. */
  async #describeOwned(job: Job, expectedIds: readonly string[]): Promise<Server[]> {
    const servers = await describeServers(this.#nova, { tags: ownerTag(job) });
    const listed = new Set(servers.map(({ id }) => id));
    for (const id of expectedIds.filter((id) => !listed.has(id))) {
      const server = await readServer(this.#nova, id);
      if (server && !server.status.endsWith('DELETED')) servers.push(server);
    }
    return servers.filter(({ owner }) => owner === job.owner);
  }

  /** One at a time, which leaves other people's tags alone. Nova takes none in some states, or beyond 50. */
  async #restoreTags(job: Job, { id, name, tags }: Server, mark: string): Promise<void> {
    for (const tag of tagsFor(job, mark).filter((tag) => !tags.includes(tag))) {
      try {
        await this.#nova.put(job, { name: 'tag server', subject: name, path: ['servers', id, 'tags', tag] });
      } catch (thrown) {
        if (!(thrown instanceof ApiError) || thrown.status >= 500) throw thrown;
        job.log.warn({ server: id, reason: thrown.message }, 'a lost tag cannot be put back');
      }
    }
  }
}
