import { expect, test } from 'vitest';
import { named } from './harness.ts';
import { ADMIN, admin, open } from './openstack-fixture.ts';

const provider = { type: 'vlan', physicalNetwork: 'physnet1', segmentationId: 1207 };
const vlan = () => ({ ...named('network'), adminState: true, provider });
const refusal = (words: RegExp, transient = false) => ({ transient, message: expect.stringMatching(words) });

test('an administrator makes a provider network, once for each VLAN', async () => {
  const { driver, job } = open(ADMIN);
  expect(await admin.read(`network/networks/${await driver.ensureNetwork(job, vlan())}`)).toMatchObject({
    'provider:network_type': 'vlan',
    'provider:physical_network': 'physnet1',
    'provider:segmentation_id': 1207,
  });
  // Like an address, a VLAN may be about to come free.
  await expect(driver.ensureNetwork(job, vlan())).rejects.toMatchObject(refusal(/1207.*in use/, true));
});

test("a member gets Neutron's refusal", async () => {
  const { driver, job } = open();
  await expect(driver.ensureNetwork(job, vlan())).rejects.toMatchObject(refusal(/disallowed by policy/));
});
