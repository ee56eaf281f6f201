import { randomBytes } from 'node:crypto';
import type { Element } from '@xmldom/xmldom';
import { byId, type Network, type Nic, type Vapp, type Vm } from './inventory.ts';
import { bad, checkOrder, child, children, textOf } from './protocol.ts';
import { idIn, type ServerState } from './state.ts';

/** The vApp's networks as a request gives them. They replace those that it had. */
export function readNetworks(server: ServerState, section: Element): Vapp['networks'] {
  checkOrder(section, 'ovf:Info Link NetworkConfig');
  const networks: Vapp['networks'] = new Map();
  for (const config of children(section, 'NetworkConfig')) {
    const name = config.getAttribute('networkName');
    const configuration = child(config, 'Configuration');
    checkOrder(configuration, 'IpScopes ParentNetwork FenceMode');
    if (networks.has(name)) throw bad(`The vApp network "${name}" is given twice.`);
    if (textOf(configuration, 'FenceMode') !== 'bridged') throw bad('Only bridged networks are served.');
    const parent = child(configuration, 'ParentNetwork')?.getAttribute('href');
    networks.set(name, byId(server.inventory.networks, idIn(server, parent, 'network', 'adminNetwork')));
  }
  return networks;
}

/** `present` are the cards of a VM that exists. A VM that is being made gets new MAC addresses, whatever is asked. */
export function readNics(
  server: ServerState,
  networks: Vapp['networks'],
  section: Element | undefined,
  present?: Nic[],
): Nic[] {
  if (!section) throw bad("The template VM's network does not exist in the vApp.");
  checkOrder(section, 'ovf:Info PrimaryNetworkConnectionIndex NetworkConnection');
  const nics: Nic[] = [];
  for (const connection of children(section, 'NetworkConnection')) {
    checkOrder(
      connection,
      'NetworkConnectionIndex IpAddress IsConnected MACAddress IpAddressAllocationMode NetworkAdapterType',
    );
    const network = connection.getAttribute('network');
    const index = Number(textOf(connection, 'NetworkConnectionIndex'));
    const mode = textOf(connection, 'IpAddressAllocationMode');
    const old = present?.find((nic) => nic.index === index);
    const mac =
      (old && textOf(connection, 'MACAddress')?.toLowerCase()) ??
      `00:50:56${randomBytes(3).toString('hex').replace(/../g, ':$&')}`;
    const adapter = textOf(connection, 'NetworkAdapterType') ?? old?.adapter ?? 'FLEXIBLE';
    if (old && old.adapter !== adapter) throw bad('The adapter type of a card cannot be changed.');
    if (!networks.has(network)) throw bad(`The VCD entity network "${network}" does not exist.`);
    if (!(index >= 0 && index < 10) || nics.some((nic) => nic.index === index))
      throw bad(`Invalid network connection index ${index}.`);
    if (!/^([\da-f]{2}:){5}[\da-f]{2}$/i.test(mac)) throw bad(`Invalid MAC address "${mac}".`);
    if (textOf(connection, 'IsConnected') !== 'true') throw bad('Only connected NICs are served.');

    const parent = networks.get(network);
    const taken = new Set([...addressesOn(server, parent), ...nics.map((nic) => nic.ip)]);
    const unchanged = old?.mode === mode && old.ip === textOf(connection, 'IpAddress');
    const ip = unchanged ? old.ip : allocate(parent, mode, textOf(connection, 'IpAddress'), taken);
    nics.push({ index, network, mode, ip, mac, adapter });
  }
  const primary = Number(textOf(section, 'PrimaryNetworkConnectionIndex'));
  if (nics.length > 0 && !nics.some(({ index }) => index === primary))
    throw bad('The primary NIC does not exist.');
  return nics;
}

export function replaceNics(server: ServerState, vapp: Vapp, vm: Vm, section: Element) {
  const nics = readNics(server, vapp.networks, section, vm.nics).sort((a, b) => a.index - b.index);
  if (vm.state !== 'off') throw bad('Power off the VM to change its MAC addresses.');
  return server.tasks.start({
    operation: 'vappUpdateVm',
    owner: vm,
    vapp,
    done: () => Object.assign(vm, { nics }),
  });
}

/** Tasks that are still adding a VM have their addresses already. */
function addressesOn({ inventory, reserved }: ServerState, network: Network) {
  const inUse = inventory.vapps.flatMap(({ vms, networks }) =>
    vms.flatMap(({ nics }) => nics.filter((nic) => networks.get(nic.network) === network)),
  );
  return [...inUse, ...reserved].map(({ ip }) => ip);
}

function allocate(
  { name, subnets, pool }: Network,
  mode: string,
  wanted: string | undefined,
  taken: Set<string>,
) {
  if ((mode === 'MANUAL') !== (wanted !== undefined)) throw bad('An IpAddress goes with the mode MANUAL.');
  const free = (first: number) =>
    Array.from({ length: 50 }, (_, at) => `${subnets[0]}.${first + at}`).find((ip) => !taken.has(ip));
  switch (mode) {
    case 'MANUAL':
      if (!subnets.includes(wanted.replace(/\.\d+$/, '')))
        throw bad(`The IP address ${wanted} is in no subnet of the network "${name}".`);
      if (taken.has(wanted)) throw bad(`The IP address ${wanted} is already in use.`);
      return wanted;
    case 'POOL': {
      const ip = pool && (free(100) ?? free(150));
      if (!ip) throw bad(`There are insufficient IP addresses on the network "${name}".`);
      return ip;
    }
    case 'DHCP':
      return free(200);
    case 'NONE':
      return undefined;
    default:
      throw bad(`Invalid IP address allocation mode "${mode}".`);
  }
}
