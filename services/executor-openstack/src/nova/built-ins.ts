import { VimError, type VmBuild } from '@refit/executor';

/** A built-in variable that the port gives a value for, as it is left in the text when the port has none. */
const UNFILLED =
  /\$\{?(NICID_(\d+)_(IP_ADDRESS|IPV4_OCTETS|NETMASK|CIDR_ADDRESS|CIDR_PREFIX|GATEWAY|MAC_ADDRESS))(?!\w)/g;

/** Throws if day-0 text uses a value that a port does not have before its server boots. */
export async function checkBuiltIns(vm: VmBuild): Promise<void> {
  const ports = vm.nics.map(({ port }) => port);
  // A passthru port's MAC address is replaced with that of its card.
  const day0 = ports.some(({ type }) => type === 'passthru')
    ? await vm.day0With(
        ports.map((port) => (port.type === 'passthru' ? { ...port, mac_address: undefined } : port)),
      )
    : vm.day0;
  // A file with a NUL is binary, and nothing in it is filled in.
  for (const { dst, content } of day0.filter(({ content }) => !content.includes(0))) {
    for (const [, variable, nicid, value] of content.toString('latin1').matchAll(UNFILLED)) {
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
