import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Handle, Instance, Owned } from '@refit/messages';
import { type Api, unlessMissing } from '../api/api.ts';
import { BatchedRead } from '../api/batched-read.ts';
import { redact } from '../api/errors.ts';
import type { Ports } from '../neutron/ports.ts';
import { keepOneDeleteRest, type OwnedResources, unmarkedError } from '../ownership.ts';
import { boot, day0Texts } from './boot.ts';
import { setPower } from './power.ts';
import {
  describeServers,
  listServerIds,
  markTag,
  ownerTag,
  readOwnership,
  readServer,
  type Server,
  serverAction,
} from './server-api.ts';

/** The time between polls is this pause plus the batch window below. */
const PAUSE_MS = 50;
const BATCH_WINDOW_MS = 500;

export class Servers implements OwnedResources {
  readonly #nova: Api;
  readonly #ports: Ports;
  /** All waiting jobs share these two cheap listings, and read a server in full only once it leaves them. */
  readonly #building: BatchedRead<string>;
  readonly #existing: BatchedRead<string>;

  constructor(nova: Api, ports: Ports) {
    this.#nova = nova;
    this.#ports = ports;
    const listing = (status?: string): BatchedRead<string> =>
      new BatchedRead(BATCH_WINDOW_MS, (marks) =>
        listServerIds(nova, { status, 'tags-any': marks.map(markTag).join() }),
      );
    this.#building = listing('BUILD');
    this.#existing = listing();
  }

  async ensure(job: Job, vm: VmBuild): Promise<Instance> {
    const nics = vm.nics.map(({ port }) => port).sort((a, b) => a.nicid - b.nicid);
    const portIds = nics.map(({ port_id }) => port_id);
    const server =
      (await this.#resume(job, vm, portIds)) ??
      (await this.#waitUntilBuilt(job, vm, await boot(this.#nova, job, vm)));
    if (server.status !== 'ACTIVE') await setPower(this.#nova, job, server.id, 'start');
    return { id: server.id, hostId: server.hostId, hostname: server.host, nics };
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

  /** Undefined if the server is gone. */
  async read(job: Job, vm: Handle): Promise<Server | undefined> {
    const id = vm.id ?? (await this.findByMark(job, vm))[0];
    const server = id === undefined ? undefined : await readServer(this.#nova, id);
    return server?.status.endsWith('DELETED') ? undefined : server;
  }

  async idOf(job: Job, vm: Handle): Promise<string> {
    const id = vm.id ?? (await this.findByMark(job, vm))[0];
    if (id === undefined) throw new VimError(`The server ${vm.name} does not exist.`);
    return id;
  }

  async listOwned(job: Job): Promise<Owned[]> {
    const servers = await describeServers(this.#nova, ownerTag(job));
    const described = servers.map(async ({ id, name, owner, mark }): Promise<Owned[]> => {
      if (owner !== job.owner || mark === undefined) return [];
      const nics = (await this.#ports.attachedTo(id)).map((port) => ({
        port_id: port.id,
        network: port.network_id,
      }));
      return [{ kind: 'vm', id, mark, name, nics }];
    });
    return (await Promise.all(described)).flat();
  }

  async remove(job: Job, vm: Handle, onlyId?: string): Promise<void> {
    for (const id of await this.findByMark(job, vm))
      if (onlyId === undefined || id === onlyId) await this.#delete(job, { ...vm, id });
  }

  /** The server that an earlier attempt created, once it is built. One that lacks a port is deleted instead. */
  async #resume(job: Job, vm: VmBuild, portIds: readonly string[]): Promise<Server | undefined> {
    const found = await this.#adopt(job, vm, portIds);
    if (!found) return undefined;
    const server = await this.#waitUntilBuilt(job, vm, found.id);
    const attached = (await this.#ports.attachedTo(server.id)).map(({ id }) => id);
    if (portIds.every((id) => attached.includes(id))) return server;
    // When a duplicate fails to build, Nova unbinds the ports from this server too, and will not attach them to it
    // again.
    job.log.warn({ server: server.id }, 'an unfinished server lacks a port, so it is built again');
    await this.#delete(job, { ...server, mark: vm.mark });
    return undefined;
  }

  async #adopt(job: Job, vm: VmBuild, [firstPort]: readonly string[]): Promise<Server | undefined> {
    const tagged = await describeServers(this.#nova, ownerTag(job), markTag(vm.mark));
    const found = tagged.filter(({ owner, mark }) => owner === job.owner && mark === vm.mark);
    const holder = found.length > 1 && firstPort ? await this.#ports.deviceIdOf(firstPort) : undefined;
    const discard = ({ id, name }: Server): Promise<void> => this.#delete(job, { id, name, mark: vm.mark });
    for (const server of found) if (server.task === 'deleting') await discard(server);
    return keepOneDeleteRest(
      found.filter(({ task }) => task !== 'deleting'),
      ({ id, status }) => (status === 'ERROR' ? 0 : 2) + Number(id === holder),
      discard,
    );
  }

  async #waitUntilBuilt(job: Job, vm: VmBuild, id: string): Promise<Server> {
    const poll = async (): Promise<Server | undefined> => {
      if ((await this.#building.get(vm.mark)).includes(id)) return undefined;
      const server = await readServer(this.#nova, id);
      if (!server) throw new VimError(`The server ${vm.name} was deleted while it was being built.`);
      return server.status === 'BUILD' ? undefined : server;
    };
    const server = await job.until(`server ${vm.name} to be built`, poll, PAUSE_MS);
    if (server.status !== 'ERROR') return server;
    const fault = redact(server.fault ?? 'Nova gives no reason.', day0Texts(vm));
    throw new VimError(`The server ${vm.name} (${id}) is in ERROR: ${fault}`);
  }

  async #delete(job: Job, server: Required<Handle>): Promise<void> {
    const { id, name, mark } = server;
    if (!(await this.#nova.delete(job, { name: 'delete server', subject: name, path: ['servers', id] })))
      return;
    const poll = async (): Promise<true | undefined> => {
      if ((await this.#existing.get(mark)).includes(id)) return undefined;
      const left = await readServer(this.#nova, id);
      // A cloud that defers deletion would keep the ports bound meanwhile.
      if (left?.status === 'SOFT_DELETED' && !left.task)
        await unlessMissing(serverAction(this.#nova, job, server, 'force-delete', { forceDelete: null }));
      return left ? undefined : true;
    };
    await job.until(`server ${name} to be deleted`, poll, PAUSE_MS);
  }
}
