import { expect, test } from 'vitest';
import { Driver, deployed } from './driver.ts';
import { DELETE, group, groups } from './parts.ts';

const SUBNET = { name: 'v4', address: '198.18.1.0', netmask: '24' };
const VLAN = { provider_network_type: 'vlan', provider_physical_network: 'p', provider_segmentation_id: 7 };
const withNetworks = (...network: object[]) => ({ ...groups(group('web', 1)), networks: { network } });

test.each([
  [{ provider_segmentation_id: 7 }, 'needs its provider_network_type'],
  [{ ...VLAN, provider_physical_network: undefined }, 'needs its provider_physical_network'],
  [{ provider_network_type: 'flat' }, 'needs its provider_physical_network'],
  [{ ...VLAN, provider_segmentation_id: 4095 }, 'at most 4094'],
  [{ ...VLAN, provider_network_type: 'flat' }, 'has no provider_segmentation_id'],
  [{ ...VLAN, provider_network_type: 'vxlan' }, 'has no provider_physical_network'],
  [{ subnet: { ...SUBNET, gateway: '198.18.1.1', no_gateway: true } }, 'both a gateway and no_gateway'],
])('a network with %j is rejected', (settings, words) => {
  expect(new Driver().edit(withNetworks({ name: 'n', ...settings }))).toMatchObject({
    status: 'rejected',
    problems: [expect.stringContaining(words)],
  });
});

test('a VLAN is free for another network only once its own has gone', () => {
  const driver = deployed(withNetworks({ name: 'old', ...VLAN }));
  const [leaving, coming] = [
    { name: 'old', ...DELETE },
    { name: 'new', ...VLAN },
  ];
  expect(driver.edit(withNetworks(leaving, coming)).problems).toEqual([
    expect.stringContaining('"old" has the same'),
  ]);
  expect([leaving, coming].map((one) => driver.edit(withNetworks(one)).status)).toEqual([
    'succeeded',
    'succeeded',
  ]);
});

test.each([
  ['data', '#if ($A) x #end', 1],
  ['data', '$NAME.toUpperCase()', 1],
  ['encrypted_data', '#set ($A = 1)', 1],
  ['data', '#[[#if ($A)]]# $NAME.example.net', 0],
])('day-0 %s of %j gets %i warnings', (source, text, count) => {
  const config_data = { configuration: { dst: 'boot', [source]: text } };
  const { warnings } = new Driver().edit(groups(group('web', 1, { config_data })));
  expect(warnings).toEqual(Array(count).fill(expect.stringContaining('Velocity directives are not run')));
});
