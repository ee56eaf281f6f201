import type { ConfigFile } from '@refit/runtime';
import { onTestFinished } from 'vitest';
import { plainClient } from '../support/amqp.ts';
import { type Env, installation } from '../support/processes.ts';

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
