import { deadQueue } from '@refit/messages';
import { type Config, createLog, type Logger, messageOf, type Settings, workersFor } from '@refit/runtime';
import { Ledger, type RedisStore } from '@refit/store';
import { connectBus, connectStore, waitUntil } from './connections.ts';

export interface CheckResult {
  readonly status: 'ok' | 'unknown' | 'warning' | 'failed';
  /** Unless it is ok, the cause and how to fix it. */
  readonly message: string;
}

const CONNECT_MS = 4000;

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

export async function checkBroker(settings: Settings): Promise<CheckResult> {
  const { log, lastError } = capturingLog();
  const bus = connectBus(settings, log, 'refit doctor');
  try {
    if (!(await waitUntil(() => bus.ready(), AbortSignal.timeout(CONNECT_MS)))) {
      const advice =
        'Check that RabbitMQ runs, and the address, account and password in REFIT_AMQP_URL; for TLS, REFIT_AMQP_CA_FILE.';
      return { status: 'failed', message: `It cannot be used (${lastError()}). ${advice}` };
    }
    await bus.probe().catch((thrown) => {
      throw new Error(
        `${messageOf(thrown)} Look for a memory or disk alarm with "rabbitmq-diagnostics alarms".`,
      );
    });
    const parked = await bus.depth(deadQueue);
    if (parked > 0)
      return { status: 'warning', message: `${parked} messages are parked. "refit dead" lists them.` };
    return { status: 'ok', message: `connected as ${bus.account}` };
  } finally {
    await bus.close();
  }
}

export function checkRedis(settings: Settings, config: Config): Promise<CheckResult> {
  return withWritableStore(settings, config, async (ledger, store) => {
    await ledger.readFormat();
    const unsafe = await store.unsafeSettings();
    const silent = `Its account may not use channels, so all work waits for the next poll. Add "&${settings.REFIT_NAMESPACE}:*" to its ACL.`;
    const withheld =
      'It withholds INFO, so it is unknown whether it keeps an append-only file, and whether it evicts. Add "+info" to its ACL, or check both yourself.';
    const warnings = [...(unsafe ?? []), ...((await store.maySignal()) ? [] : [silent])];
    if (warnings.length > 0)
      return { status: 'warning', message: [...warnings, ...(unsafe ? [] : [withheld])].join(' ') };
    return unsafe
      ? { status: 'ok', message: 'append-only, without eviction' }
      : { status: 'unknown', message: withheld };
  });
}

export function checkServices(settings: Settings, config: Config): Promise<CheckResult> {
  const needed = ['gateway', ...workersFor(config)];
  return withWritableStore(settings, config, async ({ presence }): Promise<CheckResult> => {
    const missing = await presence.missing(needed);
    if (missing.length === 0) return { status: 'ok', message: `${needed.join(', ')} are running` };
    if (missing.length === needed.length)
      return { status: 'warning', message: 'None is running. "refit up" starts them all.' };
    // AMQP clients can do without a gateway.
    const status = missing.every((name) => name === 'gateway') ? 'warning' : 'failed';
    return { status, message: `Not running: ${missing.join(', ')}. "refit serve NAME" starts one.` };
  }).catch(() => ({
    status: 'unknown',
    message: 'Services announce themselves in Redis, which cannot be used.',
  }));
}

async function withWritableStore(
  settings: Settings,
  config: Config,
  check: (ledger: Ledger, store: RedisStore) => Promise<CheckResult>,
): Promise<CheckResult> {
  const { log, lastError } = capturingLog();
  const store = connectStore(settings, log);
  try {
    if (!(await waitUntil(() => store.ready(), AbortSignal.timeout(CONNECT_MS)))) {
      const advice =
        'Check that Redis runs, and the address and password in REFIT_REDIS_URL; for TLS, REFIT_REDIS_CA_FILE.';
      throw new Error(`It cannot be used (${lastError()}). ${advice}`);
    }
    const ledger = new Ledger(store, config.limits);
    await ledger.probe().catch((thrown) => {
      const full = messageOf(thrown).includes('OOM');
      throw new Error(
        full
          ? 'It is full, and takes no writes. Raise its maxmemory.'
          : `It takes no writes. Check its disk, its replicas and the account's ACL. ${messageOf(thrown)}`,
      );
    });
    return await check(ledger, store);
  } finally {
    await store.close();
  }
}
