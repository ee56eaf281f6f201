import { type Job, VimError } from '@refit/executor';
import type { Api } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import type { Ports } from '../neutron/ports.ts';
import { type Action, lastAction } from './actions.ts';
import type { Server } from './server-api.ts';
import { releaseStalePorts } from './stale-ports.ts';

const DETACH_POLL_MS = 500;
const POLLS_PER_LOOK_AT_ACTIONS = 2;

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

  /**
   * A detach is asynchronous and does not show in the server's state. Its success shows in the port, and its failure in
   * the server's actions. A hung guest makes one last for minutes, and Nova would queue a second behind it.
   */
  async detach(job: Job, server: ServerRef, portId: string): Promise<void> {
    const waitingFor = `port ${portId} to leave server ${server.name}`;
    const subject = `${portId} from server ${server.name}`;
    const hasLeft = async (): Promise<boolean> => (await this.#ports.deviceIdOf(portId)) !== server.id;
    const lastDetach = async (): Promise<Action | undefined> => {
      const action = await lastAction(this.#nova, server.id);
      return action?.name === 'detach_interface' ? action : undefined;
    };
    /** Gives whether the port has left. One that an earlier attempt sent is followed only while it runs. */
    const follow = (sentEarlier: boolean): Promise<boolean> => {
      let polls = 0;
      const look = async (): Promise<boolean | undefined> => {
        if (await hasLeft()) return true;
        if (++polls % POLLS_PER_LOOK_AT_ACTIONS !== 0) return undefined;
        const action = await lastDetach();
        if (action?.reason)
          throw new VimError(
            `Nova could not detach port ${subject}. ${action.reason} A guest has to release its NIC, so if it hangs, recover the VM and try again.`,
          );
        return sentEarlier && action?.state !== 'running' ? hasLeft() : undefined;
      };
      return job.until(waitingFor, look, DETACH_POLL_MS);
    };

    // The log does not name the port, so the detach under way may turn out to be of another.
    if ((await lastDetach())?.state === 'running' && (await follow(true))) return;
    const path = ['servers', server.id, 'os-interface', portId];
    if (await this.#nova.delete(job, { name: 'detach port', subject, path })) await follow(false);
  }
}
