import { setTimeout as pause } from 'node:timers/promises';
import { GenericContainer, getContainerRuntimeClient, Wait } from 'testcontainers';
import {
  RABBIT_READY,
  RABBIT_USER,
  type Rabbit,
  type RabbitOptions,
  rabbitConfig,
  rabbitEnv,
} from '../../infra/servers/rabbit.ts';
import { REDIS_READY, redisConfig } from '../../infra/servers/redis.ts';
import {
  addresses,
  freePorts,
  LOOPBACK,
  type Ports,
  type Server,
  type ServerOptions,
} from '../../infra/servers/server.ts';

const EVERY_ADDRESS = '0.0.0.0';
const START_MS = 120_000;

export function dockerAnswers(): Promise<boolean> {
  return getContainerRuntimeClient().then(
    () => true,
    () => false,
  );
}

export async function rabbitContainer(options: RabbitOptions): Promise<Rabbit> {
  const ports = await freePorts();
  const config = rabbitConfig(EVERY_ADDRESS, ports, options);
  const container = new ServerContainer('rabbitmq:4', ports, options)
    .withLines('/etc/rabbitmq/conf.d/90-refit.conf', config)
    .withEnvironment(rabbitEnv(options));
  const { started, controls } = await launch(container, RABBIT_READY);
  const ctl = async (...args: string[]) => {
    const { exitCode, stdout, output } = await started.exec(['rabbitmqctl', ...args]);
    if (exitCode !== 0) throw new Error(output);
    return stdout;
  };
  return { ...addresses('amqp', ports, RABBIT_USER, options.password), ...controls, ctl };
}

export async function redisContainer(options: ServerOptions): Promise<Server> {
  const ports = await freePorts();
  const container = new ServerContainer('redis:7', ports, options)
    .withLines('/etc/redis.conf', ['protected-mode no', ...redisConfig(EVERY_ADDRESS, ports, options)])
    .withCommand(['redis-server', '/etc/redis.conf']);
  const { controls } = await launch(container, REDIS_READY);
  return { ...addresses('redis', ports, '', options.password), ...controls };
}

/** Its ports are fixed, so that they survive a restart, and published on loopback only. */
class ServerContainer extends GenericContainer {
  constructor(image: string, { port, tlsPort }: Ports, { folder, tls }: ServerOptions) {
    super(image);
    if (folder)
      throw new Error(
        "This test reads a server's files, which needs installed servers: sudo apt-get install rabbitmq-server redis-server",
      );
    const published = tls ? [port, tlsPort] : [port];
    this.withExposedPorts(...published.map((same) => ({ container: same, host: same })));
    this.hostConfig.PortBindings = Object.fromEntries(
      published.map((same) => [`${same}/tcp`, [{ HostIp: LOOPBACK, HostPort: `${same}` }]]),
    );
    const files = tls ? [tls.caFile, tls.certFile, tls.keyFile] : [];
    this.withCopyFilesToContainer(files.map((file) => ({ source: file, target: file, mode: 0o644 })));
  }

  withLines(target: string, lines: string[]): this {
    return this.withCopyContentToContainer([{ content: [...lines, ''].join('\n'), target, mode: 0o644 }]);
  }
}

async function launch(container: GenericContainer, ready: RegExp) {
  const started = await container
    .withWaitStrategy(Wait.forLogMessage(ready))
    .withStartupTimeout(START_MS)
    .start();
  const handle = (await getContainerRuntimeClient()).container.getById(started.getId());
  const running = async () => (await handle.inspect()).State.Running;
  const starts = async () => String(await handle.logs({ stdout: true, stderr: true })).split(ready).length;
  const stopWithin = async (seconds: number) => {
    if (await running()) await handle.stop({ t: seconds });
  };
  const controls = {
    async start() {
      if (await running()) return;
      const earlier = await starts();
      await handle.start();
      for (const deadline = Date.now() + START_MS; (await starts()) === earlier; await pause(200))
        if (Date.now() > deadline) throw new Error(`The container ${started.getName()} did not start again.`);
    },
    stop: () => stopWithin(30),
    async kill() {
      if (await running()) await Promise.all([handle.wait(), handle.kill()]);
    },
    async dispose() {
      await handle.remove({ force: true, v: true });
    },
  };
  return { started, controls };
}
