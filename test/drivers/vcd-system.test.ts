import { expect, onTestFinished, test } from 'vitest';
import { DELETE, day0, edit, group, nic, nics, undeploy } from '../support/documents.ts';
import { startRefit } from '../support/refit.ts';
import { startVcdServer } from '../vcd-server/index.ts';
import { connectorFor, envFor, EXTENSION_ELEMENTS as extensions } from './vcd-fixture.ts';

const router = (name: string, ip_address: string) =>
  group(
    name,
    { image: 'router' },
    nics(nic(0, 'mgmt', { ip_address })),
    day0('ovfProperty:address', '$NICID_0_IP_ADDRESS/24'),
  );

const apart = (...vm_group: unknown[]) => ({
  placement_group: { name: 'apart', type: 'anti_affinity', enforcement: 'strict', vm_group },
});

test('one update adds two groups and deletes one, on two executors and a vApp that others keep busy', async () => {
  const server = await startVcdServer();
  onTestFinished(() => server.stop());
  const refit = await startRefit({ config: { vims: [connectorFor(server)] }, env: envFor(server) });
  onTestFinished(() => refit.stop());
  await refit.start('executor-vcd');

  await refit.apply(edit('edge-1', { extensions, vm_group: [router('a', '192.0.2.11')] }));
  server.onNext(/recompose/, () => server.startForeignTask('edge-1', 500));
  const vm_group = [{ name: 'a', ...DELETE }, router('b', '192.0.2.12'), router('c', '192.0.2.13')];
  await refit.apply(edit('edge-1', { policies: apart('b', 'c'), vm_group }));

  const seen = server.vms().flatMap(({ boots }) => boots.map((properties) => properties['net.address.1']));
  expect(seen.sort()).toEqual(['192.0.2.12/24', '192.0.2.13/24']);
  expect(server.inventory.rules).toMatchObject([{ polarity: 'Anti-Affinity', vms: [{}, {}] }]);
  expect(server.exchanges.filter(({ status }) => status === 400)).toMatchObject([{ code: 'BUSY_ENTITY' }]);

  await refit.apply(undeploy('edge-1'));
  expect(server.inventory).toMatchObject({ vapps: [], rules: [] });
}, 90_000);
