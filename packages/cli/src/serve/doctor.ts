import { deadQueue } from '@refit/messages';
import {
  type Config,
  createLog,
  type Host,
  type Logger,
  loadConfig,
  messageOf,
  readSettings,
  type Settings,
} from '@refit/runtime';
import { Ledger } from '@refit/store';
import { Registry } from 'prom-client';
import { connectBus, connectStore, waitUntil } from './connections.ts';
import { driverFor } from './services.ts';

export interface Check {
  readonly name: string;
  readonly status: 'ok' | 'warning' | 'failed';
  /** For a warning or a failure, the cause and how to fix it. */
  readonly message: string;
}

type CheckResult = Omit<Check, 'name'>;

const CONNECT_MS = 4000;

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
  return [setup, ...others];
}

/** A connection does not throw when it fails, it only logs. This logger keeps the last reason, for the report. */
function capturingLog(): { log: Logger; lastError(): string } {
  let lastError = 'no answer';
  const write = (line: string): void => {
    const { err, reason, msg } = JSON.parse(line) as {
      err?: { message: string };
      reason?: string;
      msg: string;
    };
    lastError = err?.message ?? reason ?? msg;
  };
  return { log: createLog('warn', { write }), lastError: () => lastError };
}

async function checkBroker(settings: Settings): Promise<CheckResult> {
  const { log, lastError } = capturingLog();
  const bus = connectBus(settings, log, 'refit doctor');
  try {
    if (!(await waitUntil(() => bus.ready(), AbortSignal.timeout(CONNECT_MS)))) {
      const advice =
        'Check that RabbitMQ runs, and the address, account and password in REFIT_AMQP_URL; for TLS, REFIT_AMQP_CA_FILE.';
      return { status: 'failed', message: `It cannot be used (${lastError()}). ${advice}` };
    }
    const parked = await bus.depth(deadQueue);
    if (parked > 0)
      return { status: 'warning', message: `${parked} messages are parked. "refit dead" lists them.` };
    return { status: 'ok', message: `connected as ${bus.account}` };
  } finally {
    await bus.close();
  }
}

async function checkRedis(settings: Settings, config: Config): Promise<CheckResult> {
  const { log, lastError } = capturingLog();
  const store = connectStore(settings, log);
  try {
    if (!(await waitUntil(() => store.ready(), AbortSignal.timeout(CONNECT_MS)))) {
      const advice =
        'Check that Redis runs, and the address and password in REFIT_REDIS_URL; for TLS, REFIT_REDIS_CA_FILE.';
      return { status: 'failed', message: `It cannot be used (${lastError()}). ${advice}` };
    }
    await new Ledger(store, config.limits).checkFormat();
    const unsafe = await store.unsafeSettings();
    return unsafe.length > 0
      ? { status: 'warning', message: unsafe.join(' ') }
      : { status: 'ok', message: 'append-only, without eviction' };
  } finally {
    await store.close();
  }
}
