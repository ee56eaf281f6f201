import { type Config, createLog, type Host, loadConfig, messageOf, readSettings } from '@refit/runtime';
import { Registry } from 'prom-client';
import { type CheckResult, checkBroker, checkRedis, checkServices } from './server-checks.ts';
import { driverFor } from './services.ts';

export interface Check extends CheckResult {
  readonly name: string;
}

async function runCheck(name: string, check: () => Promise<CheckResult>): Promise<Check> {
  return {
    name,
    ...(await check().catch((thrown): CheckResult => ({ status: 'failed', message: messageOf(thrown) }))),
  };
}

/** Checks all that Refit depends on, with this environment's settings. */
export async function diagnose(env: NodeJS.ProcessEnv): Promise<Check[]> {
  let host: Host | undefined;
  const setup = await runCheck('configuration', async () => {
    const settings = readSettings(env);
    const config = loadConfig(settings.REFIT_CONFIG);
    host = { settings, config, log: createLog('silent'), metrics: new Registry() };
    return {
      status: 'ok',
      message: settings.REFIT_CONFIG ?? 'REFIT_CONFIG is not set, so the VIMs are simulated',
    };
  });
  if (!host) return [setup];
  const known = host;
  const { settings, config } = known;
  const embedded =
    !settings.REFIT_AMQP_URL && !settings.REFIT_REDIS_URL && config.vims.every(({ simulated }) => simulated);
  const unset = async (): Promise<CheckResult> => ({
    status: 'warning',
    message:
      '"refit up" runs embedded and keeps nothing. For real use, set REFIT_AMQP_URL and REFIT_REDIS_URL.',
  });
  const others = await Promise.all([
    runCheck('broker', embedded ? unset : () => checkBroker(settings)),
    runCheck('Redis', embedded ? unset : () => checkRedis(settings, config)),
    ...(embedded ? [] : [runCheck('services', () => checkServices(settings, config))]),
    ...config.vims.map((connector) =>
      runCheck(`VIM ${connector.id}`, async () => {
        const driver = await driverFor(known, connector, env);
        try {
          await driver.checkEndpoints?.({ vim: connector.id });
          return {
            status: 'ok',
            message: `logged in, to the project ${await driver.projectId({ vim: connector.id })}`,
          };
        } catch (thrown) {
          if (!connector.simulated) throw thrown;
          return {
            status: 'warning',
            message: `${messageOf(thrown)} "refit up" or "refit serve simulator" starts it.`,
          };
        } finally {
          await driver.close().catch(() => {});
        }
      }),
    ),
  ]);
  return [setup, ...checkReplyPrefixes(config), ...others];
}

/** Without a prefix, a user who can publish requests can have Refit write to any queue on the broker. */
function checkReplyPrefixes({ users }: Config): Check[] {
  const open = users.filter(({ tenants, reply_prefix }) => tenants && !reply_prefix).map(({ name }) => name);
  if (open.length === 0) return [];
  const message = `${open.join(', ')} could have replies sent to other tenants' queues, given an account on the broker. Give each a reply_prefix.`;
  return [{ name: 'users', status: 'warning', message }];
}
