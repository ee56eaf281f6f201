import type { Job } from '@refit/executor';
import type { Api } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import type { Ports } from '../neutron/ports.ts';
import type { Server } from './server-api.ts';

const DETACH_POLL_MS = 500;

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
      const holder = await this.#ports.deviceIdOf(portId);
      if (holder !== server.id) throw holder ? thrown.withAdvice(`It is attached to ${holder}.`) : thrown;
    }
  }

  /** A detach is asynchronous and does not show in the server's state, so this polls the port to see it finish. */
  async detach(job: Job, server: ServerRef, portId: string): Promise<void> {
    const path = ['servers', server.id, 'os-interface', portId];
    const subject = `${portId} from server ${server.name}`;
    if (!(await this.#nova.delete(job, { name: 'detach port', subject, path }))) return;
    await job.until(
      `port ${portId} to leave server ${server.name}`,
      async () => ((await this.#ports.deviceIdOf(portId)) === server.id ? undefined : true),
      DETACH_POLL_MS,
    );
  }
}
