import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import {
  editGroups,
  group,
  HEALING,
  HEALING_RULE,
  kpi,
  kpis,
  rules,
  scaling,
  TENANT,
} from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { type Refit, startRefit } from '../support/refit.ts';
import { isRunning, scriptFolder } from '../support/scripts.ts';

// Scripts, webhooks and volumes, through the real broker and store.

const scripts = scriptFolder();
const calls: { url?: string; headers: IncomingHttpHeaders; body: string }[] = [];
const server = createServer(async (request, reply) => {
  calls.push({ url: request.url, headers: request.headers, body: await text(request) });
  reply.writeHead(request.url === '/refuse' ? 409 : 204).end();
});
let refit: Refit;
let base: string;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const script = (name: string, body: string) => ({
    probe: 'script' as const,
    script: scripts.write(name, body),
  });
  refit = await startRefit({
    config: {
      vims: [{ id: 'sim', type: 'OPENSTACK', simulated: true, probe_networks: ['127.0.0.0/8'] }],
      allow: { script_folders: [scripts.folder], callbacks: ['127.0.0.1/32'] },
      collectors: {
        Check: script('check', 'echo "$*" >> check.out; [ ! -e "down-$2" ] || { rm "down-$2"; exit 1; }'),
        Fragile: script('fragile', 'echo >> fragile.out; [ ! -e broken ] || no-such-command'),
      },
      limits: { lease_seconds: 2 },
    },
  });
});
afterAll(async () => {
  await refit.stop();
  server.close();
  scripts.remove();
});

const propertiesOf = (values: Record<string, string>) => ({
  property: Object.entries(values).map(([name, value]) => ({ name, value })),
});
const policy = (stage: string, type: string, properties: Record<string, string>) => ({
  name: stage,
  conditions: { condition: { name: stage } },
  actions: { action: { name: 'act', type, properties: propertiesOf(properties) } },
});
const policies = (...policy: object[]) => ({ policies: { policy } });
const vmsOf = (name: string) => refit.cloud.inventory().vms.filter((vm) => vm.name.startsWith(`${name}_`));
const volumesOf = (name: string) =>
  refit.cloud.inventory().volumes.filter((one) => one.name.startsWith(`${name}_`));
const rollOut = (name: string) => refit.send(editGroups(name, { name: 'g', image: 'next' }), { rollout: 1 });

test('a rollout drains by script and resumes by signed webhook, and keeps each volume', async () => {
  const script_filename = scripts.write('drain', 'echo "$*" >> drain.out');
  const hooks = policies(
    policy('REFIT::VM_DRAIN', 'SCRIPT', { script_filename, pool: 'front', vm_name: 'forged' }),
    policy('REFIT::VM_RESUME', 'WEBHOOK', { url: `${base}/resume` }),
  );
  const volumes = { volumes: { volume: { name: 'data', size: 1 } } };
  await refit.apply(editGroups('roll', group('g', HEALING, scaling(2), hooks, volumes)));
  const [before, ids] = [vmsOf('roll'), volumesOf('roll').map(({ id }) => id)];

  const { id, status } = await rollOut('roll');
  const pairsOf = (stage: string, vm: (typeof before)[number]) => ({
    stage,
    tenant: TENANT,
    deployment: 'roll',
    vm_group: 'g',
    vm_name: vm.name,
    vm_id: vm.id,
    vm_ip_address: vm.interfaces[0]?.ip_address,
    request_id: id,
  });
  expect(status).toBe('succeeded');
  expect(scripts.lines('drain.out').sort()).toEqual(
    before
      .map((vm) => `${Object.entries(pairsOf('REFIT::VM_DRAIN', vm)).flat().join(' ')} pool front`)
      .sort(),
  );
  const resumes = calls.filter(({ url }) => url === '/resume');
  expect(resumes.map(({ body }) => JSON.parse(body))).toEqual(
    vmsOf('roll').map((vm) => pairsOf('REFIT::VM_RESUME', vm)),
  );

  const { secret } = await (await refit.call(`/v1/action-secrets/${TENANT}`)).json();
  for (const { headers, body } of resumes) {
    const signed = `${headers['webhook-id']}.${headers['webhook-timestamp']}.${body}`;
    const expected = createHmac('sha256', Buffer.from(secret.slice('whsec_'.length), 'base64')).update(
      signed,
    );
    expect(headers['webhook-signature']).toBe(`v1,${expected.digest('base64')}`);
  }
  expect(volumesOf('roll').map((volume) => [volume.id, volume.vm_id !== undefined])).toEqual(
    ids.map((one) => [one, true]),
  );
});

test.each([
  [
    'SCRIPT',
    () => ({ script_filename: scripts.write('busy', 'echo 3 calls are left >&2; exit 4') }),
    'status 4: 3 calls are left',
  ],
  [
    'SCRIPT',
    () => ({ script_filename: scripts.write('stuck', 'sleep 60'), wait_max_timeout: '0.2' }),
    'did not end within 0.2 s',
  ],
  ['WEBHOOK', () => ({ url: `${base}/refuse` }), 'answered with the status 409'],
])('a %s drain that fails spares every VM (%#)', async (type, properties, reason) => {
  const name = `spare${reason.length}`;
  await refit.apply(
    editGroups(
      name,
      group('g', HEALING, scaling(2), policies(policy('REFIT::VM_DRAIN', type, properties()))),
    ),
  );
  const before = vmsOf(name);
  expect(await rollOut(name)).toMatchObject({
    status: 'failed',
    problems: [{ message: expect.stringContaining(reason) }],
  });
  expect(vmsOf(name)).toEqual(before);
});

test('a hook whose executor stops is killed, and run again by the next', async () => {
  const script_filename = scripts.write(
    'long',
    'echo $$ >> long.out; [ "$(wc -l < long.out)" -gt 1 ] || sleep 60',
  );
  await refit.apply(
    editGroups(
      'crash',
      group('g', HEALING, policies(policy('REFIT::VM_DRAIN', 'SCRIPT', { script_filename }))),
    ),
  );
  const result = rollOut('crash');
  await eventually(() => scripts.lines('long.out').length, 1);
  await refit.stopService('executor-sim');
  expect(scripts.lines('long.out').map(isRunning)).toEqual([false]);
  await refit.start('executor-sim');
  expect([(await result).status, scripts.lines('long.out').length]).toEqual(['succeeded', 2]);
});

test('drift finds a volume that was detached or deleted, and a repair says what is lost', async () => {
  await refit.apply(
    editGroups('drift', group('g', scaling(2), { volumes: { volume: { name: 'data', size: 1 } } })),
  );
  const [detached, deleted] = volumesOf('drift').map(({ id }) => id);
  refit.cloud.detachVolume(detached);
  refit.cloud.deleteVolume(deleted);
  const { drift, warnings } = await refit.apply({
    drift: { tenantName: TENANT, depName: 'drift', repair: true },
  });
  expect(drift?.map(({ kind, finding }) => `${kind} ${finding}`).sort()).toEqual([
    'volume missing',
    'volume moved',
  ]);
  expect(warnings).toMatchObject([
    { message: expect.stringContaining('is lost. An empty one takes its place.') },
  ]);
  expect(volumesOf('drift').map(({ id, vm_id }) => [id === detached, vm_id !== undefined])).toEqual([
    [true, true],
    [false, true],
  ]);
});

/** A group of one at this address, whose liveness is a script's. */
function scripted(collector: string, ip_address: string, properties?: Record<string, string>) {
  const check = kpi(
    'VM_ALIVE',
    collector,
    { metric_cond: 'EQ', metric_value: '0' },
    { poll_frequency: 1, properties: properties && propertiesOf(properties) },
  );
  return group('g', kpis(check), rules(HEALING_RULE), {
    interfaces: { interface: { nicid: 0, network: 'mgmt', ip_address } },
  });
}

test("a script KPI gets the VM's address and its secret properties, and its exit status recovers the VM", async () => {
  const properties = { password: 'hunter2', vm_ip_address: '127.9.9.9', decoy: 'vm_ip_address' };
  const result = await refit.apply(editGroups('kpi', scripted('check', '127.0.0.11', properties)));
  expect(JSON.stringify(result)).not.toContain('hunter2');
  expect(scripts.lines('check.out')[0]).toBe('vm_ip_address 127.0.0.11 password hunter2');
  scripts.write('down-127.0.0.11', '');
  await eventually(
    async () => typesOf(await refit.events('kpi')),
    expect.arrayContaining(['VM_RECOVERY_INIT']),
  );
});

test('outside probe_networks no script runs, and the power state stands in as 0', async () => {
  await refit.apply(editGroups('outside', scripted('Check', '198.18.7.7')));
  expect(scripts.lines('check.out').join()).not.toContain('198.18.7.7');
});

test('a script that cannot be run is no reason to recover a VM', async () => {
  await refit.apply(editGroups('unknown', scripted('Fragile', '127.0.0.12')));
  scripts.write('broken', '');
  const polls = scripts.lines('fragile.out').length;
  await eventually(() => scripts.lines('fragile.out').length > polls + 2, true);
  expect(typesOf(await refit.events('unknown')).at(-1)).toBe('SERVICE_ALIVE');
});

test('a liveness KPI that a healthy script would fail is rejected', async () => {
  const result = await refit.send(
    editGroups('inverted', group('g', kpis(kpi('VM_ALIVE', 'Check')), rules(HEALING_RULE))),
  );
  expect(result).toMatchObject({
    status: 'rejected',
    problems: [{ message: expect.stringContaining('Use EQ 0.') }],
  });
});
