// Runs each service as a process of its own, on a private RabbitMQ and Redis: npm run local -- --scale executor-sim=4
import { writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { keptSecret, loadConfig, messageOf, readSettings, sleep } from '../packages/runtime/src/index.ts';
import { countServices } from './local/counts.ts';
import { lockFolder } from './local/lock-folder.ts';
import { Replica } from './local/replica.ts';
import { freePort, type Server, startRabbit, startRedis } from './servers/index.ts';

const WATCH_MS = 1000;

const servers: Server[] = [];
const replicas: Replica[] = [];
const stopping = new AbortController();

async function start(): Promise<void> {
  const { scale = [] } = parseArgs({ options: { scale: { type: 'string', multiple: true } } }).values;
  const settings = readSettings(process.env);
  const counts = countServices(loadConfig(settings.REFIT_CONFIG), scale);
  const folder = resolve(settings.REFIT_STATE_DIR, 'local');
  lockFolder(folder);

  console.log('Starting RabbitMQ and Redis.');
  const urls = {
    REFIT_REDIS_URL: await startServer(startRedis, folder, 'redis'),
    REFIT_AMQP_URL: await startServer(startRabbit, folder, 'rabbitmq'),
  };
  for (const [name, count] of counts) {
    for (let n = 1; n <= count && !stopping.signal.aborted; n++) await startReplica(name, n, folder, urls);
  }
  for (const replica of replicas) await replica.untilReady(stopping.signal);
  if (stopping.signal.aborted) return;

  const scheme = settings.REFIT_TLS_CERT_FILE ? 'https' : 'http';
  const url = `${scheme}://${hostOf(settings.REFIT_HOST)}:${settings.REFIT_HTTP_PORT}`;
  const exports = Object.entries({ ...urls, REFIT_URL: url }).map(
    ([name, value]) => `export ${name}='${value}'\n`,
  );
  await writeFile(join(folder, 'env'), exports.join(''), { mode: 0o600 });
  const password = settings.REFIT_ADMIN_PASSWORD
    ? 'REFIT_ADMIN_PASSWORD'
    : join(settings.REFIT_STATE_DIR, 'admin-password');
  console.log(
    [
      ...replicas.map(
        ({ options, pid }) => `  ${options.label.padEnd(22)}pid ${pid}  ${options.healthUrl}/metrics`,
      ),
      `The logs are in ${folder}/logs. For the addresses of RabbitMQ and Redis: source ${folder}/env`,
      `Refit is up at ${url} until Ctrl-C. Log in as admin, with the password in ${password}.`,
    ].join('\n'),
  );
}

async function startServer(launch: typeof startRedis, folder: string, name: string): Promise<string> {
  const password = await keptSecret(folder, `${name}-password`);
  const server = await launch({ folder: join(folder, name), password });
  servers.push(server);
  return server.url;
}

async function startReplica(name: string, n: number, folder: string, urls: object): Promise<void> {
  const [label, port] = [`${name}-${n}`, await freePort()];
  const replica = new Replica({
    label,
    command: [process.execPath, join(import.meta.dirname, 'refit.js'), 'serve', name],
    env: { ...process.env, ...urls, REFIT_METRICS_PORT: String(port) },
    logFile: join(folder, 'logs', `${label}.log`),
    healthUrl: `http://${hostOf(readSettings(process.env).REFIT_HOST)}:${port}`,
  });
  replicas.push(replica);
  await replica.start();
}

function hostOf(host: string): string {
  return host.includes(':') ? `[${host}]` : host;
}

async function restartExited(): Promise<void> {
  // Starting a server that runs does nothing.
  for (const server of servers) await server.start().catch((err) => console.error(messageOf(err)));
  for (const replica of replicas.filter((one) => one.pid === undefined)) {
    await replica.start();
    console.log(`${replica.options.label} ended, and was started again as pid ${replica.pid}.`);
  }
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stopping.abort());
try {
  await start();
  while (!stopping.signal.aborted) {
    await restartExited();
    await sleep(WATCH_MS, stopping.signal);
  }
  console.log('Stopping.');
} catch (thrown) {
  console.error(`refit: ${messageOf(thrown)}`);
  process.exitCode = 1;
} finally {
  await Promise.all(replicas.map((replica) => replica.stop()));
  await Promise.all(servers.map((server) => server.stop()));
}
