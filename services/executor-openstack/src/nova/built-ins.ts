import { VimError, type VmBuild } from '@refit/executor';
import type { Nic } from '@refit/messages';

/** The built-in variables whose values come from the port. */
const FROM_PORT =
  /^NICID_(\d+)_(IP_ADDRESS|IPV4_OCTETS|NETMASK|CIDR_ADDRESS|CIDR_PREFIX|GATEWAY|MAC_ADDRESS)$/;

/** No values are shorter than these. */
const SHORTEST = {
  ip_address: '1.1.1.1',
  gateway: '1.1.1.1',
  netmask: '8',
  mac_address: '02:00:00:00:00:00',
};

/** Fills in the addresses that are yet to be chosen, so that day-0 text is not taken for longer than it will be. */
export async function withShortestAddresses(vm: VmBuild): Promise<VmBuild> {
  if (!vm.day0.some(({ unfilled }) => unfilled?.length)) return vm;
  const known = (port: Nic): Partial<Nic> =>
    Object.fromEntries(Object.entries(port).filter(([, value]) => value !== undefined));
  return {
    ...vm,
    day0: await vm.day0With(vm.nics.map(({ port }) => ({ ...port, ...SHORTEST, ...known(port) }))),
  };
}

/** Throws if day-0 text uses a value that a port does not have before its server boots. */
export async function checkBuiltIns(vm: VmBuild): Promise<void> {
  const ports = vm.nics.map(({ port }) => port);
  // A passthru port's MAC address is replaced with that of its card.
  const day0 = ports.some(({ type }) => type === 'passthru')
    ? await vm.day0With(
        ports.map((port) => (port.type === 'passthru' ? { ...port, mac_address: undefined } : port)),
      )
    : vm.day0;
  for (const { dst, content, unfilled = [] } of day0) {
    // Written as `$!NAME`, a variable may be empty, and is no longer in the text.
    for (const variable of unfilled.filter((name) => content.includes(name))) {
      const [, nicid, value] = FROM_PORT.exec(variable) ?? [];
      const port = ports.find((each) => each.nicid === Number(nicid));
      // Nothing is known yet of a port that has still to be made.
      if (!port?.port_id) continue;
      throw new VimError(
        `The day-0 file ${dst} of the VM ${vm.name} uses $${variable}, which has no value: ${whyEmpty(value, port.ip_address)}.`,
      );
    }
  }
}

function whyEmpty(value: string | undefined, address: string | undefined): string {
  if (value === 'MAC_ADDRESS')
    return "a passthru interface takes its card's MAC address as the VM boots. Remove the variable";
  if (address === undefined)
    return 'the network has no subnet, or is routed and chooses an address as the VM boots. Give the interface an ip_address, or remove the variable';
  return `the subnet of ${address} has none. Remove the variable`;
}
