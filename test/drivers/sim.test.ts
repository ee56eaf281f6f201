import { createDriver, simDriver } from '@refit/executor-sim';
import { SetupError } from '@refit/runtime';
import { Cloud, startSimulator } from '@refit/simulator';
import { describe, expect, onTestFinished, test } from 'vitest';
import { driverContract } from './contract.ts';
import { DriverHarness, named } from './harness.ts';
import { testHost } from './job.ts';

const { vims } = testHost().config;
const CATALOG = {
  image: 'cirros',
  flavor: 'm1.tiny',
  networks: ['mgmt', 'data-a', 'data-b'],
  freeAddresses: ['192.0.2.10', '192.0.2.11'],
} as const;

for (const connector of vims) {
  driverContract(connector.type, async () => {
    const simulator = await startSimulator(testHost({}, { REFIT_SIM_PORT: '0', REFIT_SIM_BOOT_MS: '20' }));
    return {
      driver: createDriver(testHost({}, { REFIT_SIM_URL: simulator.url }), connector),
      site: { vim: connector.id },
      ...CATALOG,
      teardown: simulator.stop,
    };
  });
}

describe.each(vims)('in one process, on $type', (connector) => {
  async function arrange() {
    const cloud = new Cloud({ bootMs: 10 });
    const driver = simDriver(connector, (call) => cloud.call(call));
    const harness = new DriverHarness({ driver, site: { vim: connector.id }, ...CATALOG });
    const job = harness.job();
    const [nic, vm] = [await harness.nic(job, 0, 'mgmt'), named('vm')];
    return { cloud, harness, job, boot: (nics = [nic]) => harness.boot(job, nics, vm) };
  }

  test('adopts a VM whose creation was not answered', async () => {
    const { cloud, boot } = await arrange();
    cloud.inject({ call: 'create_vm', effect: 'lose_reply' });
    await expect(boot()).rejects.toMatchObject({ transient: true });
    const { instance } = await boot();
    expect(cloud.inventory().vms).toMatchObject([
      { id: instance.id, power: 'on', interfaces: [{ network: 'mgmt' }] },
    ]);
  });

  test('checks a VM against the quota, without counting the one that it replaces', async () => {
    const { cloud, harness, job, boot } = await arrange();
    const { build, handle } = await boot();
    cloud.setQuota({ vms: 1, ports: 1 });
    cloud.inject({ call: 'create_vm', effect: 'refuse' });
    await harness.driver.checkVm(job, build, handle);
    await expect(harness.driver.checkVm(job, build, undefined)).rejects.toMatchObject({
      transient: false,
      message: expect.stringContaining('Quota exceeded'),
    });
  });

  test('keeps one of two VMs that overlapping attempts made', async () => {
    const { cloud, boot } = await arrange();
    const [first] = await Promise.all([boot([]), boot([])]);
    expect(cloud.inventory().vms).toHaveLength(2);
    await boot([]);
    expect(cloud.inventory().vms).toMatchObject([{ id: first.instance.id }]);
  });

  test('reports a refusal as permanent, and leaves nothing once it is cleared up', async () => {
    const { cloud, harness, boot } = await arrange();
    cloud.inject({ call: 'create_vm', effect: 'refuse', message: 'No valid host was found.' });
    await expect(boot()).rejects.toMatchObject({
      transient: false,
      message: `The simulated VIM "${connector.id}" refused "create vm": No valid host was found.`,
    });
    await harness.clear();
    expect(Object.values(cloud.inventory()).flat()).toEqual([]);
  });
});

test('finds the simulator by its port, and says when it is not there', async () => {
  const simulator = await startSimulator(testHost({}, { REFIT_SIM_PORT: '0' }));
  onTestFinished(simulator.stop);
  const login = (env: NodeJS.ProcessEnv) => {
    const driver = createDriver(testHost({}, env), vims[1]);
    return driver.projectId({ vim: 'vcenter' }).finally(driver.close);
  };
  expect(await login({ REFIT_SIM_PORT: new URL(simulator.url).port })).toBe('SystemAdminTenantId');
  await expect(login({ REFIT_SIM_URL: `${simulator.url}/other` })).rejects.toThrow('Check REFIT_SIM_URL');
  expect(() => login({ REFIT_SIM_URL: 'simulator:8090' })).toThrow(SetupError);
  simulator.cloud.inject({ effect: 'lose_reply' });
  await expect(login({ REFIT_SIM_URL: simulator.url })).rejects.toMatchObject({ transient: true });
});
