import type { Job } from '@refit/executor';
import type { Api } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import type { Ports } from '../neutron/ports.ts';
import { changeDevice } from './device-changes.ts';
import type { Server } from './server-api.ts';
import { releaseStalePorts } from './stale-ports.ts';

type ServerRef = Pick<Server, 'id' | 'name'>;

/** Attaches ports to servers, and detaches them. */
export class Interfaces {
  readonly #nova: Api;
  readonly #ports: Ports;

  constructor(nova: Api, ports: Ports) {
    this.#nova = nova;
    this.#ports = ports;
  }

  /** Nova answers once the port is attached, and refuses a repeat, so there is no need to look first. */
  async attach(job: Job, server: ServerRef, portId: string): Promise<void> {
    try {
      await this.#nova.post(job, {
        name: 'attach port',
        subject: `${portId} to server ${server.name}`,
        path: ['servers', server.id, 'os-interface'],
        body: { interfaceAttachment: { port_id: portId } },
      });
    } catch (thrown) {
      if (!(thrown instanceof ApiError && thrown.status === 409)) throw thrown;
      if (await releaseStalePorts(this.#nova, this.#ports, job, [portId]))
        return this.attach(job, server, portId);
      const holder = await this.#ports.deviceIdOf(portId);
      if (holder !== server.id) throw holder ? thrown.withAdvice(`It is attached to ${holder}.`) : thrown;
    }
  }

  detach(job: Job, server: ServerRef, portId: string): Promise<void> {
    const subject = `${portId} from server ${server.name}`;
    const path = ['servers', server.id, 'os-interface', portId];
    return changeDevice(this.#nova, job, {
      serverId: server.id,
      action: 'detach_interface',
      description: `detach port ${subject}`,
      advice: 'A guest has to release its NIC, so if it hangs, recover the VM and try again.',
      isDone: async () => (await this.#ports.deviceIdOf(portId)) !== server.id,
      send: () => this.#nova.delete(job, { name: 'detach port', subject, path }),
    });
  }
}
