import type { Job } from '@refit/executor';
import type { Api } from '../api/api.ts';
import type { Ports } from '../neutron/ports.ts';
import { readServer } from './server-api.ts';

/**
 * If Nova cannot reach Neutron as it deletes a server, it leaves the ports marked as in use, and refuses them from then
 * on. This frees those whose server Nova says is gone, and gives whether there were any.
 */
export async function releaseStalePorts(
  nova: Api,
  ports: Ports,
  job: Job,
  ids: readonly string[],
): Promise<boolean> {
  let released = false;
  for (const port of await Promise.all(ids.map((id) => ports.read(id)))) {
    // The device of a router's port or a trunk's is not a server.
    if (!port?.device_id || !/^(compute:|$)/.test(port.device_owner)) continue;
    if (await readServer(nova, port.device_id)) continue;
    job.log.warn(
      { port: port.id, server: port.device_id },
      'a port still names a deleted server, so it is freed',
    );
    await ports.release(job, port);
    released = true;
  }
  return released;
}
