import { expect, it } from 'vitest';
import { fixedIpsFor } from '../src/neutron/addressing.ts';
import { allocationPools } from '../src/neutron/allocation-pools.ts';

const subnet = (id: string, cidr: string, ipv6_address_mode?: string) => ({
  id,
  name: `name-${id}`,
  description: '',
  network_id: 'n',
  cidr,
  gateway_ip: null,
  ipv6_address_mode,
});
const [v4, v6] = [subnet('v4', '192.0.2.0/24'), subnet('v6', '2001:db8::/64')];
const slaac = subnet('slaac', '2001:db8::/64', 'slaac');

const had = (ip_address: string) => ({ previous: { ip_address } });
const on = (...names: string[]) => ({
  addresses: { address: names.map((name, address_id) => ({ address_id, subnet: name })) },
});

it.each([
  ['leaves the choice to Neutron', {}, [v4], []],
  [
    'prefers the configured address',
    { ip_address: '192.0.2.5', ...had('192.0.2.9') },
    [v4],
    [{ ip_address: '192.0.2.5' }],
  ],
  [
    "puts a pool's address in its subnet's entry",
    { ip_address: '192.0.2.5', ...on('v6', 'name-v4') },
    [v4, v6],
    [{ subnet_id: 'v6' }, { subnet_id: 'v4', ip_address: '192.0.2.5' }],
  ],
  ['keeps both families', had('192.0.2.9'), [v4, v6], [{ ip_address: '192.0.2.9' }, { subnet_id: 'v6' }]],
  ['lets Neutron add an automatic address', had('192.0.2.9'), [v4, slaac], [{ ip_address: '192.0.2.9' }]],
  ['does not ask for an automatic address', had('2001:db8::9'), [slaac], []],
  ['drops a previous address whose subnet is gone', had('198.51.100.9'), [v4], []],
  [
    'drops a previous address on a subnet not asked for',
    { ...had('192.0.2.9'), ...on('v6') },
    [v4, v6],
    [{ subnet_id: 'v6' }],
  ],
])('%s', (_, spec, subnets, expected) => {
  expect(fixedIpsFor(spec, subnets)).toEqual(expected);
});

it('refuses a name that two subnets share', () => {
  expect(() => fixedIpsFor({ network: 'lan', ...on('name-v4') }, [v4, { ...v6, name: 'name-v4' }])).toThrow(
    'There is more than one subnet name-v4 in the network lan: v4, v6.',
  );
});

it.each([
  ['192.0.2.0/24', '192.0.2.1', [], undefined],
  ['192.0.2.0/24', '192.0.2.1', ['198.51.100.2-198.51.100.4', '::1-::2'], undefined],
  ['192.0.2.0/24', '192.0.2.1', ['192.0.2.2-192.0.2.4'], ['192.0.2.5-192.0.2.254']],
  [
    '192.0.2.0/24',
    '192.0.2.100',
    ['192.0.2.250-192.0.3.9', '192.0.2.12-192.0.2.13', '192.0.2.10-192.0.2.20'],
    ['192.0.2.1-192.0.2.9', '192.0.2.21-192.0.2.99', '192.0.2.101-192.0.2.249'],
  ],
  ['192.0.2.0/29', undefined, ['192.0.2.0-192.0.2.6'], []],
  ['2001:db8::/64', undefined, ['2001:db8::1-2001:db8::f'], ['2001:db8::10-2001:db8::ffff:ffff:ffff:ffff']],
])(
  'leaves Neutron what is free of %s, with the gateway %s and %j reserved',
  (cidr, gateway, ranges, expected) => {
    const reserved = ranges.map((range) => range.split('-')).map(([first, last]) => ({ first, last }));
    expect(allocationPools({ cidr, gateway, reserved })?.map(({ start, end }) => `${start}-${end}`)).toEqual(
      expected,
    );
  },
);
