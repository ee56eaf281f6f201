import { type Job, VimError, type VmBuild } from '@refit/executor';
import type { Instance, Nic } from '@refit/messages';
import type { Api } from '../api/api.ts';
import { Creations } from '../api/creations.ts';
import { ApiError, redact } from '../api/errors.ts';
import type { Volumes } from '../cinder/volumes.ts';
import type { Ports } from '../neutron/ports.ts';
import { keepOneDeleteRest } from '../ownership.ts';
import { boot, day0Texts } from './boot.ts';
import { checkBuiltIns } from './built-ins.ts';
import { setPower } from './power.ts';
import type { ServerPolls } from './server-polls.ts';
import type { Servers } from './servers.ts';
import { releaseStalePorts } from './stale-ports.ts';

/** Makes a server, or finishes the one that an earlier attempt began. */
export class ServerBuilder {
  readonly #nova: Api;
  readonly #ports: Ports;
  readonly #volumes: Volumes;
  readonly #servers: Servers;
  readonly #polls: ServerPolls;
  readonly #creations = new Creations();
  /** The marks that two servers were seen with. The two compete for the same ports, which can make both fail. */
  readonly #duplicated = new Set<string>();

  constructor(nova: Api, ports: Ports, volumes: Volumes, servers: Servers, polls: ServerPolls) {
    this.#nova = nova;
    this.#ports = ports;
    this.#volumes = volumes;
    this.#servers = servers;
    this.#polls = polls;
  }

  async ensure(job: Job, vm: VmBuild): Promise<Instance> {
    const { mark, name } = vm;
    const { id, isNew } = await this.#creations.findOrCreate<{ id: string; isNew?: true }>(
      job,
      vm,
      () => this.#adopt(job, vm),
      async () => ({ id: await this.#boot(job, vm), isNew: true }),
    );
    const server = await this.#polls.untilBuilt(job, { id, mark, name });
    const nics = server.status === 'ERROR' ? undefined : await this.#readNics(vm, id);
    if (nics) {
      this.#duplicated.delete(mark);
      if (server.status !== 'ACTIVE') await setPower(this.#nova, job, id, 'start');
      return { id, hostId: server.hostId, hostname: server.host, nics };
    }

    if ((await this.#polls.withMark(job, mark)).length > 1) this.#duplicated.add(mark);
    const hadDuplicate = this.#duplicated.has(mark);
    if (server.status === 'ERROR' && !hadDuplicate) {
      const fault = redact(server.fault ?? 'Nova gives no reason.', day0Texts(vm));
      throw new VimError(`The server ${name} (${id}) is in ERROR: ${fault}`);
    }
    if (isNew && !hadDuplicate)
      throw new VimError(`The server ${name} (${id}) was built without one of its ports.`, {
        transient: true,
      });
    // When a duplicate fails to build, Nova unbinds the ports from this server too, and will not attach them to it
    // again.
    job.log.warn({ server: id }, 'an unfinished server lacks a port, so it is built again');
    await this.#servers.delete(job, { id, mark, name });
    return this.ensure(job, vm);
  }

  async #boot(job: Job, vm: VmBuild): Promise<string> {
    this.#duplicated.delete(vm.mark);
    await checkBuiltIns(vm);
    for (const { id, ...volume } of vm.volumes ?? [])
      if (id !== undefined) await this.#volumes.untilFree(job, { ...volume, id }, vm);
    try {
      return await boot(this.#nova, job, vm);
    } catch (thrown) {
      const inUse = thrown instanceof ApiError && thrown.status === 409;
      const portIds = vm.nics.map(({ port }) => port.port_id);
      if (inUse && (await releaseStalePorts(this.#nova, this.#ports, job, portIds)))
        return boot(this.#nova, job, vm);
      throw thrown;
    }
  }

  /** The server that an earlier attempt created. Any others with the mark are deleted. */
  async #adopt(job: Job, vm: VmBuild): Promise<{ id: string } | undefined> {
    const found = await this.#polls.withMark(job, vm.mark);
    if (found.length > 1) this.#duplicated.add(vm.mark);
    const [first] = vm.nics;
    const holder = found.length > 1 && first ? await this.#ports.deviceIdOf(first.port.port_id) : undefined;
    const discard = ({ id }: { id: string }): Promise<void> =>
      this.#servers.delete(job, { id, name: vm.name, mark: vm.mark });
    const candidates = found.filter(({ task }) => task !== 'deleting');
    for (const server of found) if (!candidates.includes(server)) await discard(server);
    return keepOneDeleteRest(
      candidates,
      ({ id, status }) => (status === 'ERROR' ? 0 : 2) + Number(id === holder),
      discard,
    );
  }

  /** Binding can give a port its IP address, or another MAC address. Undefined unless the server holds every port. */
  async #readNics(vm: VmBuild, serverId: string): Promise<Nic[] | undefined> {
    if (vm.nics.length === 0) return [];
    const attached = await this.#ports.attachedTo(serverId);
    const nics = await Promise.all(
      vm.nics.map(({ spec, port }) => {
        const bound = attached.find(({ id }) => id === port.port_id);
        return bound && this.#ports.describe(spec, bound);
      }),
    );
    return nics.every((nic) => nic !== undefined) ? nics.sort((a, b) => a.nicid - b.nicid) : undefined;
  }
}
