import type { DeploymentView } from '@refit/messages';
import { expect } from 'vitest';
import { logIn } from '../drivers/openstack-lab.ts';

export const LAB_VIM = { id: 'lab', type: 'OPENSTACK', cloud: 'lab' } as const;
export const LAB_ENV = { OS_CLIENT_CONFIG_FILE: process.env.OS_CLIENT_CONFIG_FILE };

const sorted = (things: readonly unknown[]) => things.map((thing) => JSON.stringify(thing)).sort();

/** Reads OpenStack's own lists, for a deployment whose name no other has. */
export async function openStackView(name: string) {
  const lab = await logIn('lab');
  const ours = async (target: string) =>
    (await lab.read(target)).filter((thing) => thing.name.startsWith(`${name}_`));
  const lists = async () => ({
    servers: await ours('compute/servers/detail'),
    ports: await ours('network/ports'),
  });
  return {
    ...lab,
    lists,
    /** Checks that the servers, their images and their ports are exactly those that Refit shows. */
    async expectToShow(view: DeploymentView | undefined) {
      const [{ servers, ports }, images] = await Promise.all([lists(), lab.call('GET', 'image/images')]);
      const imageName = (id: string) => images.images.find((image) => image.id === id)?.name;
      const vms = view?.vms ?? [];
      expect(
        sorted(servers.map((server) => [server.id, server.name, server.status, imageName(server.image.id)])),
      ).toEqual(sorted(vms.map((vm) => [vm.vm_id, vm.name, 'ACTIVE', vm.image])));
      expect(
        sorted(
          ports.map((port) => [
            port.id,
            port.device_id,
            port.network_id,
            port.fixed_ips[0].ip_address,
            port.mac_address,
          ]),
        ),
      ).toEqual(
        sorted(
          vms.flatMap(({ vm_id, interfaces }) =>
            interfaces.map((nic) => [nic.port_id, vm_id, nic.network_id, nic.ip_address, nic.mac_address]),
          ),
        ),
      );
      return { servers, ports };
    },
  };
}
