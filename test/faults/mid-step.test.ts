import type { Inventory } from '@refit/simulator';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectRecordsToMatchVim, ownerOf } from '../support/agreement.ts';
import { plainClient } from '../support/amqp.ts';
import { typesOf } from '../support/api.ts';
import { editGroups, freshName, group, HEALING, on, scaling } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { cleanUp, installation, type Process } from '../support/processes.ts';
import { startRefit } from '../support/refit.ts';
import { sharedRefit } from '../support/scene.ts';
import { amqpUrl, ownRedis } from '../support/servers.ts';

const THREE_MORE = [...Array(3).fill('VM_DEPLOYED'), ...Array(3).fill('VM_ALIVE'), 'SERVICE_UPDATED'];

describe('a process that goes after the VIM has taken the second of three VMs', () => {
  let refit: Awaited<ReturnType<typeof installation>>;
  const running = new Map<string, Process>();
  const simulator = async (method: string, path: string, body?: object) =>
    (await fetch(refit.simulatorUrl + path, { method, body: body && JSON.stringify(body) })).json();
  const replace = async (name: string) => running.set(name, await refit.serve(name));

  beforeAll(async () => {
    refit = await installation({ limits: { lease_seconds: 1, resend_seconds: 2, vim_call_seconds: 3 } });
    await Promise.all(['simulator', 'gateway', 'planner', 'executor-sim', 'monitor'].map(replace));
  });
  afterAll(cleanUp);

  /** Holds back the simulator's reply for the second VM while `meanwhile` runs, then checks how the update ends. */
  async function interrupt(meanwhile: () => Promise<unknown>, effect = 'hang_reply') {
    const name = freshName();
    await refit.apply(editGroups(name, group('a')));
    await simulator('POST', '/faults', { call: 'create_vm', name: `${name}_b_1`, effect, count: 1 });
    const { id } = await refit.submit(editGroups(name, group('b', HEALING, scaling(3))));
    await eventually(async () => (await simulator('GET', '/faults'))[0].struck, 1);
    await meanwhile();
    await simulator('DELETE', '/faults');

    expect(typesOf(await refit.ended(id))).toEqual(THREE_MORE);
    const vim = (): Promise<Inventory> =>
      simulator('GET', `/inventory?owner=${ownerOf(refit.env.REFIT_NAMESPACE, name)}`);
    await eventually(async () => expectRecordsToMatchVim(await refit.view(name), await vim()), undefined);
    await refit.apply(editGroups(name, { name: 'a', image: 'next' }));
    const { vms, seq } = await refit.view(name);
    await simulator('POST', `/vms/${vms[2]?.vm_id}/fail`);
    await eventually(async () => typesOf(await refit.events(name, seq)).at(-1), 'VM_RECOVERY_COMPLETE');
  }

  test.each([
    ['executor-sim', 'SIGTERM'],
    ['executor-sim', 'SIGKILL'],
    ['planner', 'SIGTERM'],
    ['planner', 'SIGKILL'],
  ] as const)('is replaced, and the update ends by itself: %s, by %s', (name, signal) =>
    interrupt(async () => {
      await running.get(name)?.stop(signal);
      await replace(name);
    }),
  );

  test('and returns after another has done its work stays alive, and what it doubled is swept up', async () => {
    const paused = running.get('executor-sim') as Process;
    await interrupt(async () => {
      paused.child.kill('SIGSTOP');
      const other = await refit.serve('executor-sim');
      // The paused one still holds its message, so the step reaches the other when the planner sends it again.
      await eventually(
        async () =>
          (await (await refit.call('/v1/deployments')).json()).deployments.some((one) => one.running),
        false,
      );
      await simulator('DELETE', '/faults');
      paused.child.kill('SIGCONT');
      await paused.printed('step overtaken');
      await other.stop();
    }, 'hang');
    expect(paused.child.exitCode).toBeNull();
  });
});

describe('the broker', () => {
  const scene = sharedRefit({
    without: ['executor-sim'],
    config: { limits: { step_seconds: 4, resend_seconds: 1, slice_seconds: 0.2 } },
  });

  test('with no executor, a request fails visibly instead of hanging', async () => {
    const { result } = await scene.attempt({ vm_group: group('a') });
    expect([typesOf(result), result.problems[0]?.message]).toEqual([
      ['SERVICE_ALIVE FAILURE'],
      expect.stringContaining('Check that one runs for the VIM "sim"'),
    ]);
  });

  test("an executor's queue that has been removed is made again, and the update ends", async () => {
    await scene.refit.start('executor-sim');
    const dep = await scene.deploy({ vm_group: group('a', on('vcd')) });
    const client = await plainClient(amqpUrl(), scene.refit.namespace);
    await client.channel.deleteQueue(`${scene.refit.namespace}.steps.vcd`);
    await client.close();
    await dep.apply({ vm_group: group('b', on('vcd')) });
    expect((await dep.agreed()).vms).toHaveLength(2);
  });

  test('is not made to wait for a slow build: the step is handed back to a timer, and one VM results', async () => {
    const executor = await scene.refit
      .stopService('executor-sim')
      .then(() => scene.refit.start('executor-sim'));
    scene.refit.cloud.setTiming({ buildMs: 1000, bootMs: 1000 });
    expect((await (await scene.deploy({ vm_group: group('a') })).agreed()).vms).toHaveLength(1);
    expect(await executor.host.metrics.metrics()).toMatch(
      /refit_step_seconds_count\{vim="sim",operation="create_vm",status="pending"\} [1-9]/,
    );
  });
});

test('a boot is not failed, and no VM is recovered, for want of a monitor', async () => {
  const refit = await startRefit({ without: ['monitor'] });
  try {
    const { id } = await refit.submit(editGroups('dep', group('a', HEALING, { bootup_time: 1 })));
    await eventually(async () => (await refit.find('dep'))?.vms[0]?.state, 'VM_INERT_STATE');
    const deadline =
      (await refit.ledger.watches.of((await refit.view('dep')).vms[0]?.name ?? ''))?.bootingUntil ?? 0;
    await eventually(() => Date.now() > deadline + 1000, true);
    await refit.start('monitor');
    expect(typesOf(await refit.ended(id))).toEqual(['VM_DEPLOYED', 'VM_ALIVE', 'SERVICE_ALIVE']);
  } finally {
    await refit.stop();
  }
});

test('a Redis that could lose data is warned of at start, and what it then loses is never made again', async () => {
  const redis = await ownRedis({ config: ['appendonly no', 'maxmemory-policy allkeys-lru'] });
  try {
    const refit = await installation({}, { REFIT_REDIS_URL: redis.url });
    const [planner] = await Promise.all(
      ['planner', 'simulator', 'gateway', 'executor-sim', 'monitor'].map((name) => refit.serve(name)),
    );
    expect(
      planner
        ?.log()
        .filter(({ level }) => level === 'warn')
        .map(({ msg }) => msg),
    ).toEqual([
      expect.stringContaining('appendonly yes'),
      expect.stringContaining('maxmemory-policy noeviction'),
    ]);
    const body = editGroups('dep', group('a'));
    const { id } = await refit.apply(body);
    await redis.kill().then(redis.start);
    await eventually(async () => (await refit.call(`/v1/requests/${id}`)).status, 404);
    expect((await refit.send(body)).problems[0]?.message).toContain('of which Refit has no record');
    expect((await (await fetch(`${refit.simulatorUrl}/inventory`)).json()).vms).toHaveLength(1);
  } finally {
    await cleanUp();
    await redis.dispose();
  }
});
