import { EXECUTORS, executorOf, SERVICES } from '@refit/cli';
import { stepQueue } from '@refit/messages';
import { parseConfig, readSettings } from '@refit/runtime';
import { describe, expect, test } from 'vitest';
import { composeServices, documentsIn, imageEnv, instructions, SECRETS } from './manifests.ts';

const REAL_EXECUTORS = ['executor-openstack', 'executor-vcenter', 'executor-vcd'];

const defaults = readSettings(imageEnv());

/** Settings that Refit does not know are dropped when they are read. */
function expectKnown(env: Record<string, string>) {
  const names = Object.keys(env).filter((name) => name.startsWith('REFIT_'));
  expect(Object.keys(readSettings(env))).toEqual(expect.arrayContaining(names));
}

test('the image runs as a numbered user other than root, with settings that exist', () => {
  expect(instructions('USER')).toEqual([expect.stringMatching(/^[1-9]\d*:[1-9]\d*$/)]);
  expectKnown(imageEnv());
});

describe('docker-compose.yml', () => {
  const all = composeServices({ ...SECRETS, VCENTER_PASSWORD: 'of-vcenter', VCD_TOKEN: 'of-vcd' });
  const { rabbitmq, redis, ...own } = all;
  const holders = (text: string) =>
    Object.keys(all).filter((name) => JSON.stringify(all[name]).includes(text));

  test('runs every service from one image, with settings that exist and a health check', () => {
    expect(Object.keys(own).sort()).toEqual([...Object.keys(SERVICES), 'simulator'].sort());
    for (const [name, service] of Object.entries(own)) {
      expect(service).toMatchObject({
        image: 'refit',
        command: ['serve', name],
        read_only: true,
        cap_drop: ['ALL'],
      });
      expect(service).not.toHaveProperty('user');
      expect(service.healthcheck.test.join()).toContain('/readyz');
      expectKnown(service.environment);
    }
    for (const server of [rabbitmq, redis]) expect(server.healthcheck.test).not.toEqual([]);
  });

  test("pins the servers' minor versions, and bounds every log", () => {
    for (const { image } of [rabbitmq, redis]) expect(image).toMatch(/:\d+\.\d+$/);
    expect(holders('max-size')).toEqual(Object.keys(all));
  });

  test.each(Object.keys(SECRETS))('has no default for %s', (name) => {
    expect(() => composeServices({ ...SECRETS, [name]: '' })).toThrow(name);
  });

  test('gives each secret only to those that need it', () => {
    expect(holders(SECRETS.REFIT_ADMIN_PASSWORD)).toEqual(['gateway']);
    expect(holders(SECRETS.REFIT_WEBHOOK_KEY)).toEqual([
      'gateway',
      'notifier',
      ...REAL_EXECUTORS,
      'executor-sim',
    ]);
    expect(['/etc/openstack', 'of-vcenter', 'of-vcd'].map(holders)).toEqual([
      ['executor-openstack'],
      ['executor-vcenter'],
      ['executor-vcd'],
    ]);
  });

  test('publishes on loopback only, and nothing that would keep an executor from being scaled', () => {
    const ports = [5672, defaults.REFIT_HTTP_PORT, defaults.REFIT_NETCONF_PORT];
    expect(Object.values(all).flatMap(({ ports = [] }) => ports)).toEqual(
      ports.map((port) => `127.0.0.1:${port}:${port}`),
    );
    for (const name of EXECUTORS)
      expect([own[name].ports, own[name].container_name]).toEqual([undefined, undefined]);
  });

  test("keeps the servers' data and the gateway's state", () => {
    expect(redis.command.join(' ')).toContain(
      '--appendonly yes --appendfsync always --maxmemory-policy noeviction',
    );
    expect([redis, rabbitmq, own.gateway].flatMap(({ volumes }) => volumes)).toEqual(
      expect.arrayContaining([
        'redis:/data',
        'rabbitmq:/var/lib/rabbitmq',
        `gateway:${defaults.REFIT_STATE_DIR}`,
      ]),
    );
  });

  test("puts the simulator's executor on its loopback, and starts with simulated VIMs", () => {
    const { network_mode, environment } = own['executor-sim'];
    expect(network_mode).toBe('service:simulator');
    expect(readSettings({ ...imageEnv(), ...environment }).REFIT_METRICS_PORT).not.toBe(
      defaults.REFIT_METRICS_PORT,
    );
    const { vims } = parseConfig(documentsIn('infra/compose/config/refit.yaml')[0]);
    expect(new Set(vims.map(executorOf))).toEqual(new Set(['executor-sim']));
  });
});

describe('the Kubernetes manifests', () => {
  const read = (file: string) => documentsIn(`infra/kubernetes/${file}`);
  const [kustomization] = read('kustomization.yaml');
  const resources = (kustomization.resources as string[]).flatMap(read);
  const ofKind = (wanted: string) => resources.filter(({ kind }) => kind === wanted);
  const deployments = ofKind('Deployment');
  const holders = (text: string) =>
    deployments
      .filter((deployment) => JSON.stringify(deployment).includes(text))
      .map(({ metadata }) => metadata.name);
  const pod = read(kustomization.patches[0].path)[0].spec.template.spec;
  const [common] = pod.containers;

  test('run every service but the simulated ones, unprivileged, with settings that exist', () => {
    const names = deployments.map(({ metadata }) => metadata.name);
    expect([...names, 'executor-sim'].sort()).toEqual(Object.keys(SERVICES).sort());
    for (const { metadata, spec } of deployments) {
      const { containers } = spec.template.spec;
      expect(containers).toMatchObject([{ name: common.name, args: ['serve', metadata.name] }]);
      expect(spec.selector.matchLabels).toEqual(spec.template.metadata.labels);
      const env: { name: string }[] = [...common.env, ...(containers[0].env ?? [])];
      expectKnown(Object.fromEntries(env.map(({ name }) => [name, SECRETS.REFIT_WEBHOOK_KEY])));
    }
    expect(pod.securityContext.runAsNonRoot).toBe(true);
    expect(common).toMatchObject({
      ports: [{ name: 'metrics', containerPort: defaults.REFIT_METRICS_PORT }],
      readinessProbe: { httpGet: { path: '/readyz', port: 'metrics' } },
      securityContext: { capabilities: { drop: ['ALL'] } },
    });
    expect(ofKind('Service')).toMatchObject([
      { spec: { ports: [{ port: defaults.REFIT_HTTP_PORT }, { port: defaults.REFIT_NETCONF_PORT }] } },
    ]);
  });

  test('keep one of each pair running, and the gateways reachable while the broker is in trouble', () => {
    expect(ofKind('PodDisruptionBudget').map(({ spec }) => spec.selector)).toEqual(
      deployments.filter(({ spec }) => spec.replicas > 1).map(({ spec }) => spec.selector),
    );
    const { path, target } = kustomization.patches[1];
    expect([target.name, read(path)[0][0].value]).toEqual([
      'gateway',
      { tcpSocket: { port: defaults.REFIT_HTTP_PORT } },
    ]);
  });

  test('hold no secret, and give each only to those that need it', () => {
    expect(ofKind('Secret')).toEqual([]);
    expect(holders('REFIT_ADMIN_PASSWORD')).toEqual(['gateway']);
    expect(holders('REFIT_WEBHOOK_KEY').sort()).toEqual([...REAL_EXECUTORS, 'gateway', 'notifier'].sort());
    for (const vim of ['openstack', 'vcenter', 'vcd'])
      expect(holders(`refit-${vim}`)).toEqual([`executor-${vim}`]);
  });

  test("scale each executor on its connectors' queues, and never to zero", () => {
    const { vims } = parseConfig(read('refit.yaml')[0]);
    const scaled = ofKind('ScaledObject').map(({ spec }) => spec);
    expect(scaled.map(({ scaleTargetRef }) => scaleTargetRef.name)).toEqual(holders('executor-'));
    for (const { scaleTargetRef, minReplicaCount, idleReplicaCount, triggers } of scaled) {
      expect([minReplicaCount, idleReplicaCount]).toEqual([1, undefined]);
      expect(triggers).toEqual(
        vims
          .filter((vim) => executorOf(vim) === scaleTargetRef.name)
          .map(({ id, concurrency }) => ({
            type: 'rabbitmq',
            metadata: {
              protocol: 'http',
              queueName: `${defaults.REFIT_NAMESPACE}.${stepQueue(id).name}`,
              mode: 'QueueLength',
              value: String(concurrency),
            },
            authenticationRef: { name: ofKind('TriggerAuthentication')[0].metadata.name },
          })),
      );
    }
    // A count here would undo KEDA's at each apply.
    expect(holders('"replicas"').filter((name) => name.startsWith('executor-'))).toEqual([]);
  });
});
