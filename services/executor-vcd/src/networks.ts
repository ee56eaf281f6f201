import { isIPv4 } from 'node:net';
import { VimError } from '@refit/executor';
import type { NicSpec } from '@refit/messages';
import { idsMatching, type Reference, referenceOf, uuidOf } from './api/references.ts';
import { element, leaf, type Markup, section, type Xml } from './api/xml.ts';
import type { Vdc } from './director.ts';

interface Subnet {
  readonly gateway: string;
  readonly netmask: string;
}

/** An organisation VDC network. */
export interface Network extends Reference {
  /** IPv4 only. */
  readonly subnets: readonly Subnet[];
  /** The first of the addresses that Cloud Director gives out here, if it has any. */
  readonly poolStart?: string;
}

async function available({ session, href }: Vdc): Promise<Reference[]> {
  return (await session.read('VDC', href)).all('AvailableNetworks/Network').map(referenceOf);
}

export async function findNetworks(vdc: Vdc, name: string): Promise<string[]> {
  return idsMatching('network', await available(vdc), name);
}

export async function readNetwork(vdc: Vdc, { network, networkId }: NicSpec): Promise<Network> {
  const reference = (await available(vdc)).find(({ uuid }) => uuid === uuidOf(networkId));
  if (!reference) throw new VimError(`The VDC "${vdc.name}" no longer has the network "${network}".`);
  const scopes = (await vdc.session.read('network', reference.href)).all('Configuration/IpScopes/IpScope');
  return {
    ...reference,
    subnets: scopes
      .map((scope) => ({ gateway: scope.text('Gateway'), netmask: scope.text('Netmask') }))
      .filter(({ gateway, netmask }) => isIPv4(gateway) && isIPv4(netmask)),
    poolStart: scopes
      .filter((scope) => scope.text('IsEnabled') !== 'false')
      .flatMap((scope) => scope.all('IpRanges/IpRange'))[0]
      ?.text('StartAddress'),
  };
}

export function subnetOf({ subnets }: Network, address = ''): Subnet | undefined {
  const bits = (dotted: string): number =>
    dotted.split('.').reduce((sum, part) => (sum << 8) | Number(part), 0);
  if (!isIPv4(address)) return undefined;
  return subnets.find(({ gateway, netmask }) => ((bits(address) ^ bits(gateway)) & bits(netmask)) === 0);
}

/** Cloud Director refuses a fixed address outside the network's subnets. */
export function requireInSubnet(network: Network, address = ''): void {
  if (!isIPv4(address) || network.subnets.length === 0 || subnetOf(network, address)) return;
  const subnets = network.subnets.map(({ gateway, netmask }) => `${gateway}/${netmask}`).join(', ');
  throw new VimError(
    `The address ${address} is in no subnet of the network "${network.name}". Choose one in ${subnets}.`,
  );
}

/**
 * A VM can use only its vApp's networks, so each is bridged into it under the same name. The section replaces the
 * old one, and therefore repeats what is `configured`. Nothing if all are there.
 */
export function networkConfigSection(
  configured: readonly Xml[],
  needed: readonly Network[],
): Markup | undefined {
  const parents = new Map(
    configured.map((config) => [
      config.attribute('networkName'),
      uuidOf(config.one('Configuration/ParentNetwork')?.attribute('href') ?? ''),
    ]),
  );
  const added: Markup[] = [];
  for (const { name, href, uuid } of needed) {
    if (parents.get(name) === uuid) continue;
    if (parents.has(name))
      throw new VimError(`The vApp already has another network named "${name}". Rename one of the two.`);
    parents.set(name, uuid);
    const bridged = element(
      'Configuration',
      {},
      element('ParentNetwork', { href }),
      leaf('FenceMode', 'bridged'),
    );
    added.push(element('NetworkConfig', { networkName: name }, bridged));
  }
  if (added.length === 0) return undefined;
  return section('NetworkConfigSection', ...configured.map((config) => config.copy()), ...added);
}
