import { randomBytes } from 'node:crypto';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { openVcenterReader, vcenterLab } from '../drivers/vcenter-reader.ts';
import { typesOf } from '../support/api.ts';
import { DELETE, edit, editGroups, group, nic, nics, on, scaling, undeploy } from '../support/documents.ts';
import { cleanUp, installation } from '../support/processes.ts';
import { LAB_ENV, LAB_VIM, openStackView } from './openstack-view.ts';

afterAll(cleanUp);

test('one request updates a deployment with groups on OpenStack and on vCenter', async () => {
  const { url, username, password, ca_file } = vcenterLab();
  const refit = await installation({
    vims: [
      LAB_VIM,
      { id: 'vc', type: 'VMWARE_VSPHERE', url, username, password_env: 'VC_PASSWORD', ca_file },
    ],
  });
  await Promise.all([
    ...['gateway', 'planner', 'monitor', 'notifier'].map((service) => refit.serve(service)),
    refit.serve('executor-openstack', LAB_ENV),
    refit.serve('executor-vcenter', { VC_PASSWORD: password }),
  ]);
  const name = `m${randomBytes(4).toString('hex')}`;
  const [openStack, vcenter] = [await openStackView(name), await openVcenterReader()];
  onTestFinished(() => vcenter.close());
  const both = nics(nic(0, 'mgmt'), nic(1, 'mgmt'));
  const apart = { placement: { type: 'anti_affinity' } };
  await refit.apply(
    edit(name, {
      vm_group: [group('os', both), group('old'), group('vc', on('vc'), both, scaling(2), apart)],
    }),
  );
  const before = await vcenter.vms(name);

  const moved = nics(nic(1, 'data-a'));
  const result = await refit.apply(
    editGroups(
      name,
      { name: 'os', ...moved },
      { name: 'old', ...DELETE },
      { name: 'vc', ...moved, ...scaling(3) },
    ),
  );
  expect(typesOf(result).toSorted()).toEqual([
    'SERVICE_UPDATED',
    'VM_ALIVE',
    'VM_DEPLOYED',
    'VM_UNDEPLOYED',
    'VM_UPDATED',
    'VM_UPDATED',
    'VM_UPDATED',
  ]);
  const messages = result.events.map(({ escEvent }) => escEvent.status_message);
  expect(messages.filter((message) => message === 'Updated 1 interface: [net=data-a,nicid=1]')).toHaveLength(
    2,
  );

  const view = await refit.view(name);
  await openStack.expectToShow({ ...view, vms: view.vms.filter(({ vim_id }) => vim_id === 'lab') });
  const after = await vcenter.vms(name);
  expect(after.map(({ power, nics: cards }) => [power, cards[1]?.network])).toEqual(
    Array(3).fill(['poweredOn', 'data-a']),
  );
  for (const { id, nics: cards } of before)
    expect(after.find((vm) => vm.id === id)?.nics[1]?.mac).toBe(cards[1]?.mac);
  const refs = after.map(({ ref }) => ref).sort();
  expect(await vcenter.rules(refs)).toMatchObject([{ type: 'ClusterAntiAffinityRuleSpec', vms: refs }]);

  await refit.apply(undeploy(name));
  await openStack.expectToShow(undefined);
  expect([await vcenter.vms(name), await vcenter.rules(refs)]).toEqual([[], []]);
});
