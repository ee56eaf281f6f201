import { sleep } from '@refit/runtime';
import { api } from '../support/api.ts';
import { undeploy } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp, type Env, installation, type Process } from '../support/processes.ts';
import { startProxy } from '../support/proxy.ts';
import type { SeededRandom } from '../support/seeded-random.ts';
import { freePort, ownRabbit, ownRedis, saveQueueRegister } from '../support/servers.ts';

const SERVICES = ['gateway', 'planner', 'executor-sim', 'monitor', 'notifier'] as const;
type Name = (typeof SERVICES)[number];
const LEASE_SECONDS = 2;

export const FAULTS = [
  ...SERVICES.map((name) => `kill ${name}` as const),
  'stop executor-sim',
  'stop planner',
  'pause planner',
  'pause executor-sim',
  'cut broker',
  'cut redis',
  'restart redis',
  'restart broker',
] as const;
export type Fault = (typeof FAULTS)[number];

/** Two of each service as processes, on a RabbitMQ and a Redis of their own, and a way to inject each fault. */
export async function startCluster(random: SeededRandom) {
  const [rabbit, redis] = await Promise.all([ownRabbit(), ownRedis()]);
  const proxies = { broker: await startProxy(rabbit.url), redis: await startProxy(redis.url) };
  const refit = await installation(
    { limits: { lease_seconds: LEASE_SECONDS, resend_seconds: 5 } },
    {
      REFIT_AMQP_URL: proxies.broker.url,
      REFIT_REDIS_URL: proxies.redis.url,
      REFIT_SIM_BOOT_MS: '100',
      REFIT_SIM_LATENCY_MS: '10',
    },
  );
  /** Processes that ended unasked, or logged an error. */
  const unexpectedFailures: string[] = [];
  const stoppedOnPurpose = new Set<Process>();

  async function serve(name: Name, env: Env) {
    const process = await refit.serve(name, env);
    void process.ended.then(({ code, stderr }) => {
      if (!stoppedOnPurpose.has(process))
        unexpectedFailures.push(`${name} ended with ${code}: ${stderr.slice(-2000)}`);
    });
    process.child.stderr.on('data', (text: string) =>
      unexpectedFailures.push(...text.split('\n').filter((line) => line.includes('"level":"error"'))),
    );
    return { name, env, process };
  }

  const second = { REFIT_HTTP_PORT: String(await freePort()) };
  await refit.serve('simulator');
  const members = await Promise.all(SERVICES.flatMap((name) => [serve(name, {}), serve(name, second)]));
  const gateways = [refit, api(`http://127.0.0.1:${second.REFIT_HTTP_PORT}`)];

  /** With a server down, a gateway must refuse promptly rather than take what it cannot keep. */
  async function restart(server: typeof redis) {
    await server.kill();
    await eventually(async () => (await refit.call('/readyz')).status, 503);
    const body = JSON.stringify(undeploy('none'));
    await eventually(
      async () =>
        (await refit.call('/v1/requests', { method: 'POST', body, signal: AbortSignal.timeout(5000) }))
          .status,
      503,
      6000,
    );
    await server.start();
  }

  return {
    refit,
    rabbit,
    redis,
    gateways,
    unexpectedFailures,
    namespace: refit.env.REFIT_NAMESPACE,
    saveQueues: () => saveQueueRegister(rabbit),

    async inject(fault: Fault) {
      const [how, what] = fault.split(' ') as [string, Name | 'broker' | 'redis'];
      if (what === 'broker' || what === 'redis')
        return how === 'cut' ? proxies[what].cut() : restart(what === 'broker' ? rabbit : redis);
      const target = random.pick(members.filter(({ name }) => name === what));
      const { process } = target;
      if (how === 'pause') {
        process.child.kill('SIGSTOP');
        // The length of this pause is the fault.
        await sleep(2 * LEASE_SECONDS * 1000);
        return void process.child.kill('SIGCONT');
      }
      stoppedOnPurpose.add(process);
      await process.stop(how === 'kill' ? 'SIGKILL' : 'SIGTERM');
      Object.assign(target, await serve(target.name, target.env));
    },

    async dispose() {
      for (const { process } of members) stoppedOnPurpose.add(process);
      await cleanUp();
      await Promise.all([proxies.broker.close(), proxies.redis.close(), rabbit.dispose(), redis.dispose()]);
    },
  };
}
