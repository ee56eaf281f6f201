import type { DeploymentView } from '@refit/messages';
import type { Inventory } from '@refit/simulator';
import { describe, expect, test } from 'vitest';
import { typesOf } from '../support/api.ts';
import * as doc from '../support/documents.ts';
import { DELETE, group, nic, nics, pool, pools, scaling } from '../support/documents.ts';
import { sharedRefit } from '../support/scene.ts';

const scene = sharedRefit();

const VIMS = { OpenStack: 'sim', 'VMware vCenter': 'vcenter', 'vCloud Director': 'vcd' };
const [ALL, NOT_VCD, OPENSTACK] = [3, 2, 1];

interface Row {
  update: string;
  /** How many of the VIMs, from the left, support it. */
  columns: number;
  /** More for the group `a`, or the groups beside it, or the deployment, to begin with. */
  a?: object;
  others?: object[];
  deployment?: object;
  /** The change to the group `a`, or to the deployment. */
  editA?: object;
  edit?: (locator: object) => object;
  events: string[];
  check(now: { view: DeploymentView; vim: Inventory; a: ReturnType<typeof groupA> }): void;
}

const groupA = (view: DeploymentView) => view.config.vm_group?.find(({ name }) => name === 'a');
const networksOf = (vm?: { interfaces: { network: string }[] }) =>
  vm?.interfaces.map(({ network }) => network);
const DST = 'ovfProperty:motd';

const ROWS: Row[] = [
  {
    update: 'adding a VM group',
    columns: ALL,
    edit: (locator) => ({ vm_group: group('b', locator, { image: 'second' }) }),
    events: ['VM_DEPLOYED', 'VM_ALIVE'],
    check({ view, vim }) {
      expect(view.vms.map(({ vm_group }) => vm_group)).toEqual(['a', 'b']);
      expect(vim.vms.map(({ image }) => image)).toEqual(['cirros', 'second']);
    },
  },
  {
    update: 'deleting a VM group',
    columns: ALL,
    others: [group('b', { image: 'second' })],
    edit: () => ({ vm_group: { name: 'b', ...DELETE } }),
    events: ['VM_UNDEPLOYED'],
    check({ view, vim }) {
      expect(view.config.vm_group).toHaveLength(1);
      expect(vim.vms.map(({ image }) => image)).toEqual(['cirros']);
    },
  },
  {
    update: 'deleting VM groups when the service is in error state',
    columns: NOT_VCD,
    others: [group('b', doc.NEVER_BOOTS)],
    edit: () => ({ vm_group: { name: 'b', ...DELETE } }),
    events: ['VM_UNDEPLOYED'],
    check: ({ vim }) => expect(vim.vms.map(({ image }) => image)).toEqual(['cirros']),
  },
  {
    update: 'adding an ephemeral network',
    columns: OPENSTACK,
    edit: () => doc.networks(doc.network('inner', '192.0.2')),
    events: ['CREATE_NETWORK', 'CREATE_SUBNET'],
    check({ view, vim }) {
      expect(view.networks).toMatchObject([
        { name: 'inner', id: vim.networks[0]?.id, subnets: [{ cidr: '192.0.2.0/24' }] },
      ]);
      expect(vim.subnets).toHaveLength(1);
    },
  },
  {
    // Only OpenStack can have such a network, so the other columns are refused at the deploy.
    update: 'deleting an ephemeral network',
    columns: OPENSTACK,
    deployment: doc.networks(doc.network('inner', '192.0.2')),
    edit: () => doc.networks({ name: 'inner', ...DELETE }),
    events: ['DELETE_SUBNET', 'DELETE_NETWORK'],
    check: ({ view, vim }) => expect([view.networks, vim.networks, vim.subnets]).toEqual([[], [], []]),
  },
  {
    update: 'adding an interface',
    columns: OPENSTACK,
    editA: nics(nic(1, 'data-a')),
    events: ['VM_UPDATED'],
    check: ({ vim }) => expect(networksOf(vim.vms[0])).toEqual(['mgmt', 'data-a']),
  },
  {
    update: 'deleting an interface',
    columns: OPENSTACK,
    a: nics(nic(0, 'mgmt'), nic(1, 'data-a')),
    editA: nics(nic(1, 'data-a', DELETE)),
    events: ['VM_UPDATED'],
    check: ({ vim }) => expect([networksOf(vim.vms[0]), vim.ports.length]).toEqual([['mgmt'], 1]),
  },
  {
    update: 'updating an interface',
    columns: NOT_VCD,
    a: nics(nic(0, 'mgmt'), nic(1, 'data-a')),
    editA: nics(nic(1, 'data-b')),
    events: ['VM_UPDATED'],
    check({ view, vim }) {
      expect(networksOf(vim.vms[0])).toEqual(['mgmt', 'data-b']);
      expect(view.vms[0]?.interfaces[1]).toMatchObject({ nicid: 1, network: 'data-b' });
    },
  },
  {
    update: 'adding a static IP pool',
    columns: OPENSTACK,
    editA: { scaling: pools(pool('data-a', '192.0.2.5')) },
    events: [],
    check: ({ a }) => expect(a?.scaling?.static_ip_address_pool).toEqual([pool('data-a', '192.0.2.5')]),
  },
  {
    update: 'deleting a static IP pool',
    columns: OPENSTACK,
    a: scaling(1, 1, pools(pool('data-a', '192.0.2.5'))),
    editA: { scaling: pools({ network: 'data-a', ...DELETE }) },
    events: [],
    check: ({ a }) => expect(a?.scaling).toEqual({ min_active: 1, max_active: 1 }),
  },
  {
    update: 'updating the day-0 config in a VM group',
    columns: NOT_VCD,
    a: doc.day0(DST, 'old'),
    editA: doc.day0(DST, 'new'),
    events: [],
    check({ view, vim, a }) {
      expect(a?.config_data?.configuration).toEqual([{ dst: DST, data: 'new' }]);
      expect([vim.vms[0]?.day0, view.vms[0]?.out_of_date]).toEqual([{ [DST]: 'old' }, ['day0']]);
    },
  },
  {
    update: 'updating the KPIs and rules',
    columns: NOT_VCD,
    a: doc.HEALING,
    editA: doc.kpis({ event_name: 'VM_ALIVE', metric_collector: { poll_frequency: 20 } }),
    events: [],
    check: ({ a }) =>
      expect(a?.kpi_data?.kpi?.[0]?.metric_collector).toMatchObject({ type: 'ICMPPing', poll_frequency: 20 }),
  },
  {
    update: 'updating the number of VMs in a VM group',
    columns: NOT_VCD,
    editA: scaling(3),
    events: ['VM_DEPLOYED', 'VM_DEPLOYED', 'VM_ALIVE', 'VM_ALIVE'],
    check: ({ vim }) => expect(vim.vms).toHaveLength(3),
  },
  {
    update: 'updating the recovery wait time',
    columns: NOT_VCD,
    editA: { recovery_wait_time: 100 },
    events: [],
    check: ({ a }) => expect(a?.recovery_wait_time).toBe(100),
  },
  {
    update: 'updating the recovery policy',
    columns: OPENSTACK,
    editA: { recovery_policy: { action_on_recovery: 'REBOOT_ONLY', max_retries: 3 } },
    events: [],
    check: ({ a }) =>
      expect(a?.recovery_policy).toEqual({ action_on_recovery: 'REBOOT_ONLY', max_retries: 3 }),
  },
  {
    update: 'updating an image',
    columns: OPENSTACK,
    editA: { image: 'newer' },
    events: [],
    check({ view, vim, a }) {
      expect([a?.image, view.vms[0]?.image, vim.vms[0]?.image]).toEqual(['newer', 'cirros', 'cirros']);
      expect(view.vms[0]?.out_of_date).toEqual(['image']);
    },
  },
];

describe.each(Object.entries(VIMS).map(([name, vim], column) => ({ name, vim, column })))(
  '$name',
  ({ name, vim, column }) => {
    for (const row of ROWS) {
      const supported = column < row.columns;
      test.concurrent(`${supported ? 'supports' : 'does not support'} ${row.update}`, async () => {
        const locator = doc.on(vim);
        const groups = [group('a', row.a ?? {}), ...(row.others ?? [])].map((one) => ({
          ...one,
          ...locator,
        }));
        const dep = await scene.attempt({ ...row.deployment, vm_group: groups });
        const refusal = {
          status: 'rejected',
          events: [],
          problems: expect.arrayContaining([
            expect.objectContaining({ message: expect.stringContaining(`not supported on ${name}`) }),
          ]),
        };
        if (row.deployment && !supported) {
          expect(dep.result).toMatchObject(refusal);
          expect([await scene.refit.find(dep.name), dep.vim().vms]).toEqual([undefined, []]);
          return;
        }

        const change = row.edit?.(locator) ?? { vm_group: { name: 'a', ...row.editA } };
        if (!supported) return void expect(await dep.refused(change)).toMatchObject(refusal);
        expect(typesOf(await dep.apply(change))).toEqual([...row.events, 'SERVICE_UPDATED']);
        const view = await dep.agreed();
        expect(view).toMatchObject({ state: 'SERVICE_ACTIVE_STATE', revision: 2 });
        row.check({ view, vim: dep.vim(), a: groupA(view) });
      });
    }
  },
);
