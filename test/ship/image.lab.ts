/** Follows the Dockerfile and docker-compose.yml without Docker. Paths, hosts and ports are all that it changes. */
import { cp, mkdir, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { findCommand } from '../../infra/servers/index.ts';
import { api } from '../support/api.ts';
import { cleanUp, type Env, launch, ROOT, scratchFolder } from '../support/processes.ts';
import { ensureInstalled, freePort, ownRabbit } from '../support/servers.ts';
import {
  type ComposeService,
  composeServices,
  imageEnv,
  instructions,
  SECRETS,
  textOf,
} from './manifests.ts';
import { shell } from './shell.ts';

const [uid, gid] = instructions('USER')[0].split(':');
const AS_USER = [
  'setpriv',
  `--reuid=${uid}`,
  `--regid=${gid}`,
  '--clear-groups',
  '--no-new-privs',
  '--bounding-set=-all',
];
const root = process.getuid?.() === 0;

function unprivileged(words: string[], env: Env) {
  const [command, ...args] = root ? [...AS_USER, ...words] : words;
  return launch(command, args, env);
}

async function healthy({ healthcheck }: ComposeService, env: Env) {
  const [kind, ...words] = healthcheck.test;
  return (await unprivileged(kind === 'CMD' ? words : ['sh', '-c', ...words], env).ended).code === 0;
}

let image: string;
beforeAll(async () => {
  const context = scratchFolder();
  const admitted = textOf('.dockerignore').match(/(?<=^!).*/gm) ?? [];
  await shell(`tar -c --exclude=node_modules ${admitted.join(' ')} | tar -x -C ${context}`, ROOT);
  await shell(instructions('RUN')[0], context);
  image = scratchFolder();
  for (const copy of instructions('COPY').filter((line) => line.startsWith('--from'))) {
    const paths = copy.split(' ').slice(1);
    const to = join(image, paths.pop() ?? '');
    for (const from of paths.map((path) => path.replace('/src/', '')))
      await cp(join(context, from), to.endsWith('/') ? join(to, from) : to, { recursive: true });
  }
  await cp(join(ROOT, 'infra/compose/config'), join(image, 'etc'), { recursive: true });
  await Promise.all(['state', 'data'].map((name) => mkdir(join(image, name))));
  await shell(`rm -r ${context} && chmod a+rx ${dirname(image)} . && chmod a+rwx state data`, image);
});
afterAll(cleanUp);

test('Compose accepts the file', async () => {
  await ensureInstalled('docker-compose', ['docker-compose']);
  expect(await shell('docker-compose config --services', ROOT, SECRETS)).toContain('executor-openstack');
});

test.runIf(findCommand('kubectl'))('kustomize builds the manifests', async () => {
  const built = await shell('kubectl kustomize infra/kubernetes', ROOT, { KUBECONFIG: '/dev/null' });
  expect(built.match(/runAsNonRoot: true/g)).toHaveLength(7);
});

test("each service's command passes its health check as the image's user, and together they update a deployment", async () => {
  const { rabbitmq, redis, ...services } = composeServices(SECRETS);
  const broker = await ownRabbit({ password: rabbitmq.environment.RABBITMQ_DEFAULT_PASS });
  onTestFinished(() => broker.dispose());
  const [redisPort, http, sim] = [await freePort(), await freePort(), await freePort()].map(String);
  const envs: [ComposeService, Env][] = [];
  for (const service of Object.values(services)) {
    const { REFIT_AMQP_URL, REFIT_REDIS_URL, REFIT_CONFIG } = service.environment;
    const env = {
      ...imageEnv(),
      ...service.environment,
      REFIT_AMQP_URL: REFIT_AMQP_URL?.replace('@rabbitmq', `@127.0.0.1:${broker.port}`),
      REFIT_REDIS_URL: REFIT_REDIS_URL?.replace('@redis', `@127.0.0.1:${redisPort}`),
      REFIT_CONFIG: REFIT_CONFIG?.replace('/etc/refit', join(image, 'etc')),
      REFIT_STATE_DIR: join(image, service === services.gateway ? 'state' : 'unwritable'),
      REFIT_HOST: '127.0.0.1',
      REFIT_HTTP_PORT: http,
      REFIT_NETCONF_PORT: '0',
      REFIT_SIM_PORT: sim,
      REFIT_METRICS_PORT: String(await freePort()),
    };
    envs.push([service, env]);
    unprivileged([join(image, 'dist/refit.js'), ...service.command], env);
  }

  const [planner, plannerEnv] = envs[Object.keys(services).indexOf('planner')];
  const readiness = async () =>
    (await fetch(`http://127.0.0.1:${plannerEnv.REFIT_METRICS_PORT}/readyz`)).status;
  await expect.poll(readiness, { timeout: 120_000 }).toBe(503);
  expect(await healthy(planner, plannerEnv)).toBe(false);

  unprivileged(
    [...redis.command, '--bind', '127.0.0.1', '--port', redisPort, '--dir', join(image, 'data')],
    {},
  );
  const onPort = redis.healthcheck.test.map((word) => word.replace('redis-cli', `redis-cli -p ${redisPort}`));
  envs.push([{ ...redis, healthcheck: { test: onPort } }, redis.environment]);
  for (const [service, env] of envs)
    await expect
      .poll(() => healthy(service, env), { timeout: 120_000, message: service.command[1] })
      .toBe(true);

  const refit = api(`http://127.0.0.1:${http}`, 'admin', SECRETS.REFIT_ADMIN_PASSWORD);
  for (const file of ['deploy.xml', 'add-group.xml'])
    await refit.apply(await readFile(join(image, 'docs/examples', file), 'utf8'));
});

test.runIf(root)("the image's copy of fping needs no capability", async () => {
  await ensureInstalled('fping', ['fping', 'iproute2']);
  const copy = /install -m 755 \S+fping/.exec(instructions('RUN')[1])?.[0];
  const allow = `echo ${gid} ${gid} > /proc/sys/net/ipv4/ping_group_range`;
  // As the monitor calls it: on a ping socket, fping 5.1 hears no reply unless it is given a source.
  const ping = `ip link set lo up && ${allow} && ${AS_USER.join(' ')} ./fping -S0.0.0.0 127.0.0.1`;
  expect(await shell(`${copy} fping && unshare --net sh -c '${ping}'`, image)).toContain('is alive');
});
