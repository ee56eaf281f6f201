import { Interruption, type Job } from '@refit/executor';
import { describe, expect, test } from 'vitest';
import { ApiError } from '../vcd-server/index.ts';
import { named } from './harness.ts';
import { faultOf, property, vcdFixture, vcdJob, withoutWaiting } from './vcd-fixture.ts';

const day0 = [property('hostname', 'edge-1')];

const refuse = (status: number, code: string) => () => {
  throw new ApiError(status, code, 'Not now.');
};

describe('one task at a time', () => {
  test('holds when several executors add two VMs and delete one', async () => {
    const { server, job, boot, build, anotherDriver, refusals } = await vcdFixture();
    const old = await boot();
    const added = [await build([{}], { day0 }), await build([{ network: 'data' }], { day0 })];
    server.startForeignTask(job.deployment.name, 50);
    await Promise.all([
      anotherDriver().ensureVm(job, added[0]),
      anotherDriver().remove(job, 'vm', old),
      anotherDriver().ensureVm(job, added[1]),
    ]);
    const left = server.vms().map(({ name, state }) => `${name} ${state}`);
    expect(left.sort()).toEqual(added.map(({ name }) => `${name} on`).sort());
    expect(refusals().filter((code) => code === 'BUSY_ENTITY')).toEqual([]);
  });

  test('does not hold back another vApp', async () => {
    const { server, driver, build } = await vcdFixture();
    const builds = [await build(), await build()];
    const release = server.tasks.hold();
    const both = Promise.all(builds.map((each) => driver.ensureVm(vcdJob(), each)));
    await expect.poll(() => server.tasks.active, { timeout: 10_000 }).toHaveLength(2);
    release();
    await both;
    expect(server.vms()).toMatchObject([{ state: 'on' }, { state: 'on' }]);
  });

  test("waits out another client's task that starts just before ours", async () => {
    const { server, job, boot, refusals } = await vcdFixture();
    await boot();
    for (const route of [/recompose/, /powerOn/])
      server.onNext(route, () => server.startForeignTask(job.deployment.name, 500));
    await boot();
    expect(refusals()).toEqual(['BUSY_ENTITY', 'BUSY_ENTITY']);
    expect(server.vms()).toMatchObject([{ state: 'on' }, { state: 'on' }]);
  });

  test('pauses longer after each busy answer, of either kind', async () => {
    const { server, boot, calls } = await vcdFixture();
    for (const code of ['OPERATION_LIMITS_EXCEEDED', 'BUSY_ENTITY'])
      server.onNext(/compose/, refuse(400, code));
    await boot();
    const [first, second, third] = calls(/compose/).map(({ at }) => at);
    expect(second - first).toBeGreaterThanOrEqual(200);
    expect(third - second).toBeGreaterThanOrEqual(400);
  });

  test('starts over when it is the task that finds the vApp busy', async () => {
    const { server, boot } = await vcdFixture();
    server.tasks.failNext('vappDeploy', 'Not now.', 'BUSY_ENTITY');
    await boot();
    expect(server.vms()).toMatchObject([{ state: 'on' }]);
  });

  test.each([
    [400, 'BAD_REQUEST', false],
    [503, 'SERVICE_UNAVAILABLE', true],
  ])('does not itself repeat a call refused with %i %s', async (status, code, transient) => {
    const { server, boot, calls } = await vcdFixture();
    server.onNext(/compose/, refuse(status, code));
    expect(await faultOf(boot())).toMatchObject({ transient, message: expect.stringContaining('Not now.') });
    expect(calls(/compose/)).toHaveLength(1);
  });
});

describe.each([
  ['first', 0, 'vdcComposeVapp'],
  ['second', 1, 'vdcRecomposeVapp'],
])("a vApp's %s VM", (_, earlier, adding) => {
  async function harness() {
    const made = await vcdFixture();
    if (earlier) await made.boot();
    made.server.tasks.all.length = 0;
    return { ...made, vm: await made.build([{}], { day0 }) };
  }

  test.each([
    ['is added', /composeVApp/],
    ['gets its properties', /PUT .*productSections/],
    ['is powered on', /powerOn/],
  ])('is adopted by another executor after a crash as it %s', async (_, route) => {
    const { server, driver, job, vm, anotherDriver, operations, refusals } = await harness();
    let release: () => void;
    server.onNext(route, () => {
      release = server.tasks.hold();
      return 'lose reply';
    });
    expect(await faultOf(driver.ensureVm(job, vm))).toMatchObject({ transient: true });

    await expect(anotherDriver().ensureVm(withoutWaiting(job), vm)).rejects.toThrow(Interruption);
    release();
    const { id } = await anotherDriver().ensureVm(job, vm);
    expect(server.vms().slice(earlier)).toMatchObject([
      { id: id.slice(-36), boots: [{ hostname: 'edge-1' }] },
    ]);
    expect(operations()).toEqual([adding, 'vappUpdateVm', 'vappDeploy']);
    expect(refusals()).toEqual([]);
  });

  test('is made and removed by steps that are handed back at every wait', async () => {
    const { server, job, vm, anotherDriver, operations, tasksEnded } = await harness();
    async function persist(step: (job: Job) => Promise<unknown>) {
      for (let attempts = 0; attempts < 10; attempts++) {
        const release = server.tasks.hold();
        const [outcome] = await Promise.allSettled([step(withoutWaiting(job))]);
        release();
        if (outcome.status === 'fulfilled') return attempts;
        expect(outcome.reason).toBeInstanceOf(Interruption);
        await tasksEnded();
      }
    }
    expect(await persist((each) => anotherDriver().ensureVm(each, vm))).toBe(3);
    expect(await persist((each) => anotherDriver().remove(each, 'vm', vm))).toBe(2);
    const deleting = earlier ? 'vdcRecomposeVapp' : 'vdcDeleteVapp';
    expect(operations()).toEqual([adding, 'vappUpdateVm', 'vappDeploy', 'vappUndeployPowerOff', deleting]);
    expect(server.inventory.vapps.map(({ vms }) => vms.length)).toEqual(earlier ? [1] : []);
  });

  test('reports a task that failed while the step was handed back, and can be tried again', async () => {
    const { server, driver, job, vm, tasksEnded } = await harness();
    server.tasks.failNext(adding, 'The storage quota is used up.');
    const release = server.tasks.hold();
    await expect(driver.ensureVm(withoutWaiting(job), vm)).rejects.toThrow(Interruption);
    release();
    await tasksEnded();
    expect(await faultOf(driver.ensureVm(job, vm))).toMatchObject({
      transient: false,
      message: expect.stringContaining('The storage quota is used up.'),
    });
    await driver.ensureVm(job, vm);
    expect(server.vms().slice(earlier)).toMatchObject([{ name: vm.name, state: 'on' }]);
  });

  test('leaves nothing once its failed creation is undone', async () => {
    const { server, driver, job, vm } = await harness();
    server.tasks.failNext(adding, 'No host has room.');
    await faultOf(driver.ensureVm(job, vm));
    await driver.remove(job, 'vm', vm);
    expect(server.inventory.vapps.map(({ vms }) => vms.length)).toEqual(earlier ? [1] : []);
  });
});

test('a reset that outlasts an attempt is not made again', async () => {
  const { server, driver, job, boot, anotherDriver } = await vcdFixture();
  const vm = await boot();
  const release = server.tasks.hold();
  await expect(driver.power(withoutWaiting(job), vm, 'reboot')).rejects.toThrow(Interruption);
  server.onNext(/GET .*vapp-/, () => undefined);
  server.onNext(/GET .*vapp-/, () => void release());
  await anotherDriver().power(job, vm, 'reboot');
  expect(server.vms()[0].boots).toHaveLength(2);
});

test('a rule whose task outlasts an attempt is not made again', async () => {
  const { server, driver, job, boot, calls } = await vcdFixture();
  const placement = {
    ...named('apart'),
    type: 'affinity' as const,
    strict: true,
    members: [await boot(), await boot()],
  };
  const release = server.tasks.hold();
  for (const _ of ['first', 'second'])
    await expect(driver.ensurePlacement(withoutWaiting(job), placement)).rejects.toThrow(Interruption);
  release();
  await driver.ensurePlacement(job, placement);
  expect(calls(/POST .*AffinityRules/)).toHaveLength(1);
});

test('a VM that was powered off from inside is undeployed before it is deleted', async () => {
  const { server, driver, job, boot } = await vcdFixture();
  const [vm] = [await boot(), await boot()];
  server.vms()[0].state = 'off';
  await driver.remove(job, 'vm', vm);
  expect(server.vms()).toHaveLength(1);
});
