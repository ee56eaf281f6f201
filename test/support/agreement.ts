import type { DeploymentView } from '@refit/messages';
import type { Inventory } from '@refit/simulator';
import { uuidFrom } from '@refit/workflow';
import { expect } from 'vitest';
import { TENANT } from './documents.ts';

export const NOTHING = { vms: [], ports: [], volumes: [], networks: [], subnets: [], placements: [] };

/** What the simulator marks a deployment's resources with. */
export const ownerOf = (namespace: string, name: string) => uuidFrom(namespace, TENANT, name);

const sorted = (things: readonly unknown[]) => things.map((thing) => JSON.stringify(thing)).sort();

/** The VIM holds exactly what the records say: nothing doubled, leaked or lost, and no address twice. */
export function expectRecordsToMatchVim(view: DeploymentView, vim: Inventory) {
  const wiring = ({ nicid, port_id, network_id, ip_address, mac_address }) => [
    nicid,
    port_id,
    network_id,
    ip_address,
    mac_address,
  ];
  const made = view.vms.filter(({ vm_id }) => vm_id !== undefined);
  expect(
    sorted(vim.vms.map(({ id, image, interfaces }) => [id, image, sorted(interfaces.map(wiring))])),
    'VMs',
  ).toEqual(
    sorted(made.map(({ vm_id, image, interfaces }) => [vm_id, image, sorted(interfaces.map(wiring))])),
  );
  const nics = view.vms.flatMap(({ vim_id, interfaces }) => interfaces.map((nic) => ({ vim_id, ...nic })));
  expect(sorted(vim.ports.map(({ id }) => id)), 'ports').toEqual(
    sorted(nics.flatMap(({ port_id }) => port_id || [])),
  );
  expect(sorted([...vim.networks, ...vim.subnets].map(({ id }) => id)), 'networks and subnets').toEqual(
    sorted(view.networks.flatMap((network) => [network, ...network.subnets].flatMap(({ id }) => id ?? []))),
  );
  const addresses = nics.flatMap(({ vim_id, network_id, ip_address, mac_address }) =>
    [ip_address, mac_address].flatMap((address) => (address ? `${vim_id} ${network_id} ${address}` : [])),
  );
  expect(new Set(addresses).size, 'distinct addresses').toBe(addresses.length);
}

/** Each group has a number of VMs in its range, with its interfaces, and the networks are those configured. */
export function expectRecordsToMatchConfig({ config, vms, networks }: DeploymentView, vim: Inventory) {
  const groups = config.vm_group ?? [];
  expect(
    vms.filter(({ vm_group }) => !groups.some(({ name }) => name === vm_group)),
    'VMs of no group',
  ).toEqual([]);
  for (const { name, scaling, interfaces } of groups) {
    const members = vms.filter(({ vm_group }) => vm_group === name);
    const min = scaling?.min_active ?? 1;
    expect(members.length, `VMs of ${name}`).toBe(
      Math.min(Math.max(members.length, min), scaling?.max_active ?? Math.max(min, 1)),
    );
    const wanted = sorted((interfaces?.interface ?? []).map(({ nicid, network }) => [nicid, network]));
    for (const vm of members)
      expect(sorted(vm.interfaces.map(({ nicid, network }) => [nicid, network])), vm.name).toEqual(wanted);
  }
  expect(sorted(networks.map(({ name, subnets }) => [name, subnets.length])), 'networks').toEqual(
    sorted((config.networks?.network ?? []).map(({ name, subnet = [] }) => [name, subnet.length])),
  );
  for (const { name, vm_group = [] } of config.policies?.placement_group ?? []) {
    const members = vms
      .filter((vm) => vm_group.includes(vm.vm_group) && vm.vim_id === 'sim')
      .map(({ vm_id }) => vm_id);
    const placed = vim.placements.filter(
      (placement) => placement.vim === 'sim' && placement.name.startsWith(`${name}-`),
    );
    expect(sorted(placed.flatMap((placement) => placement.members)), `members of ${name}`).toEqual(
      sorted(members),
    );
  }
}

export const hasKpis = ({ config }: DeploymentView, group: string) =>
  config.vm_group?.find(({ name }) => name === group)?.kpi_data !== undefined;
