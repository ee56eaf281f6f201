import { createDriver } from '@refit/executor-sim';
import { startSimulator } from '@refit/simulator';
import { driverContract } from './contract.ts';
import { testHost } from './job.ts';

for (const connector of testHost().config.vims) {
  driverContract(connector.type, async () => {
    const simulator = await startSimulator(testHost({}, { REFIT_SIM_PORT: '0', REFIT_SIM_BOOT_MS: '20' }));
    return {
      driver: createDriver(testHost({}, { REFIT_SIM_URL: simulator.url }), connector),
      site: { vim: connector.id },
      image: 'cirros',
      flavor: 'm1.tiny',
      networks: ['mgmt', 'data-a', 'data-b'],
      freeAddresses: ['192.0.2.10', '192.0.2.11'],
      teardown: simulator.stop,
    };
  });
}
