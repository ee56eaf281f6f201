import { readFileSync } from 'node:fs';
import type { ConfigFile } from '@refit/runtime';
import { Redis } from 'ioredis';
import { onTestFinished } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import { edit, group } from '../support/documents.ts';
import { type Env, installation, type Process } from '../support/processes.ts';
import { ownRedis } from '../support/servers.ts';

/** Each service as a process, as in production, and a plain AMQP client. All of it ends with the test. */
export async function rig(config: ConfigFile = {}, env: Env = {}, executors = ['simulator', 'executor-sim']) {
  const refit = await installation(config, { REFIT_SIM_BOOT_MS: '0', ...env });
  const serve = async (name: string, more?: Env) => {
    const service = await refit.serve(name, more);
    onTestFinished(async () => void (await service.stop('SIGKILL')));
    return Object.assign(service, { name });
  };
  const services = await Promise.all(
    ['gateway', 'planner', 'monitor', 'notifier', ...executors].map((name) => serve(name)),
  );
  const client = await plainClient(refit.env.REFIT_AMQP_URL, refit.env.REFIT_NAMESPACE);
  onTestFinished(() => client.close());
  return {
    ...refit,
    serve,
    services,
    client,
    async apply(body: string | object) {
      const result = await client.request(body);
      if (result.status !== 'succeeded')
        throw new Error(`${result.status}: ${JSON.stringify(result.problems)}`);
      return result;
    },
  };
}

export type Rig = Awaited<ReturnType<typeof rig>>;

/** Deploys one VM for a tenant of its own, and gives a function that makes an update there which changes no VM. */
export async function bystander({ apply }: Rig) {
  await apply(edit('quiet', { vm_group: group('a') }, 'bystander'));
  let version = 0;
  const update = () =>
    apply(edit('quiet', { vm_group: { name: 'a', recovery_wait_time: ++version } }, 'bystander'));
  // The first few hundred are slower, until the code has been compiled.
  for (let count = 0; count < 500; count++) await update();
  return update;
}

/** For measuring its memory. It ends with the test. */
export async function privateRedis() {
  const server = await ownRedis();
  const client = new Redis(server.url);
  onTestFinished(async () => {
    client.disconnect();
    await server.dispose();
  });
  return {
    url: server.url,
    residentMb: async () => Number(/used_memory_rss:(\d+)/.exec(await client.info('memory'))?.[1]) / 2 ** 20,
    /** Without the buffers of its connections, which come and go. */
    async dataBytes() {
      const sizes = (await client.keys('*')).map((key) => client.memory('USAGE', key, 'SAMPLES', 0));
      return (await Promise.all(sizes)).reduce((sum: number, size) => sum + Number(size), 0);
    },
  };
}

export function residentMb({ child }: Process) {
  return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1]) / 1024;
}

/** With that of all its threads. Linux counts it in hundredths of a second. */
export function cpuMs(service: Process | undefined) {
  const fields = readFileSync(`/proc/${service?.child.pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ');
  return (Number(fields[11]) + Number(fields[12])) * 10;
}
