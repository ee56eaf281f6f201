import { siteKey } from '@refit/messages';
import type { Deployment, Network, VmGroup } from '@refit/model';
import {
  groupNamed,
  groupsOf,
  interfacePath,
  interfacesOf,
  networkPath,
  networksOf,
  usesNetwork,
} from '../config/accessors.ts';
import { holds, ipValue, isIpv6, overlap, subnetOf } from '../config/addresses.ts';
import { findPool, IP, poolsOf } from '../config/pools.ts';
import { supports } from '../config/update-kinds.ts';
import type { Proposal } from '../planning/proposal.ts';
import { networkSite } from '../planning/resources.ts';
import { checkProvider } from './provider-networks.ts';

/** The rules that tie networks, interfaces and pools together. `groups` are those that are new or changed. */
export function checkNetworks(proposal: Proposal, config: Deployment, groups: readonly VmGroup[]): void {
  const before = proposal.ctx.config.find();
  const networksChanged = before?.networks !== config.networks;
  for (const network of networksOf(config)) {
    const old = networksOf(before).find(({ name }) => name === network.name);
    if (network !== old) checkNetwork(proposal, config, network, old);
    for (const group of networksChanged ? groupsOf(config) : groups)
      checkUser(proposal, config, network, group);
  }
  for (const { name } of networksChanged ? networksOf(before) : []) {
    if (!networksOf(config).some((network) => network.name === name)) checkUnused(proposal, config, name);
  }
  for (const group of groups) checkPoolNetworks(proposal, config, group);
}

function checkNetwork(
  proposal: Proposal,
  config: Deployment,
  network: Network,
  old: Network | undefined,
): void {
  const { ctx } = proposal;
  const site = networkSite(ctx, config, network);
  const vim = ctx.vim(site);
  const running = ctx.config.find();
  if (!ctx.connector(site) && network.locator) {
    proposal.reject(
      networkPath(network.name),
      `No VIM connector is named "${site.vim}". Correct the locator.`,
      'invalid-value',
    );
  }
  // For an update, the support table has said so already.
  if (!running && !supports(vim, 'add_network')) {
    proposal.reject(
      networkPath(network.name),
      `Ephemeral networks are not supported on ${vim.name}. Use an existing one.`,
      'operation-not-supported',
    );
  }
  if (!old && groupsOf(running).some((group) => usesNetwork(group, network.name))) {
    proposal.reject(
      networkPath(network.name),
      "Interfaces already use the VIM's own network of this name. Choose another name.",
    );
  }

  checkProvider(proposal, config, network);

  const subnets = network.subnet ?? [];
  // One that is on its way out still counts, since subnets are made before any is deleted.
  const all = [
    ...subnets,
    ...(old?.subnet ?? []).filter(({ name }) => !subnets.some((kept) => kept.name === name)),
  ];
  for (const subnet of subnets) {
    const refuse = (message: string): void =>
      proposal.reject(networkPath(network.name, subnet.name), message, 'invalid-value');
    const span = subnetOf(subnet);
    if (!span) {
      refuse(
        `"${subnet.netmask}" is no netmask for ${subnet.address}. Give one such as 255.255.255.0, or a prefix length.`,
      );
      continue;
    }
    if (subnet.ipversion && (subnet.ipversion === 'ipv6') !== isIpv6(span.first))
      refuse(`${subnet.address} is not ${subnet.ipversion}. Correct ipversion.`);
    if (subnet.gateway && !holds(span, ipValue(subnet.gateway)))
      refuse(`The gateway ${subnet.gateway} is outside ${span.cidr}. Correct one of them.`);
    if (subnet.gateway && subnet.no_gateway)
      refuse('This subnet has both a gateway and no_gateway. Keep one.');
    if (!subnet.gateway && subnet.no_gateway === false)
      proposal.warn(
        networkPath(network.name, subnet.name),
        'Refit does not choose a gateway, so this subnet has none. Give its address as gateway.',
      );
    for (const other of all.slice(all.indexOf(subnet) + 1)) {
      const otherSpan = subnetOf(other);
      if (otherSpan && overlap(span, otherSpan)) {
        refuse(
          `${span.cidr} overlaps the subnet "${other.name}". Choose other addresses, or delete that subnet in an earlier request.`,
        );
      }
    }
  }
}

function checkUser(proposal: Proposal, config: Deployment, network: Network, group: VmGroup): void {
  const { ctx } = proposal;
  const spans = (network.subnet ?? []).flatMap((subnet) => subnetOf(subnet) ?? []);
  const outside = (address: bigint): boolean => !spans.some((span) => holds(span, address));
  const cure = `is in no subnet of ${network.name}. Correct the address, or add the subnet.`;

  for (const { nicid, ip_address } of interfacesOf(group).filter((nic) => nic.network === network.name)) {
    const path = interfacePath(group.name, nicid);
    if (siteKey(networkSite(ctx, config, network)) !== siteKey(ctx.siteOf(config, group))) {
      proposal.reject(
        path,
        `The network ${network.name} is on another VIM or project than this group. Give the group a network of its own.`,
      );
    } else if (!network.subnet) {
      proposal.reject(
        path,
        `A VM cannot join ${network.name} while that has no subnet. Add one, or delete this interface too.`,
      );
    } else if (ip_address && outside(ipValue(ip_address)))
      proposal.reject(path, `${ip_address} ${cure}`, 'invalid-value');
  }
  const pool = findPool(poolsOf(group), IP, network.name);
  const stray =
    spans.length > 0 ? pool?.spans.flatMap(({ first, last }) => [first, last]).find(outside) : undefined;
  if (pool && stray !== undefined) proposal.reject(pool.path, `${IP.text(stray)} ${cure}`, 'invalid-value');
}

function checkUnused(proposal: Proposal, config: Deployment, name: string): void {
  const users = groupsOf(config).flatMap((group) => [
    ...interfacesOf(group)
      .filter(
        (nic) =>
          nic.network === name || nic.allowed_address_pairs?.network?.some((pair) => pair.name === name),
      )
      .map(({ nicid }) => `interface ${nicid} of "${group.name}"`),
    ...poolsOf(group)
      .filter(({ network }) => network === name)
      .map(({ family }) => `the ${family.element} of "${group.name}"`),
  ]);
  if (users.length === 0) return;
  proposal.reject(
    networkPath(name),
    `The network is still used by ${users.join(' and ')}. Delete those in the same request, or keep it.`,
    'in-use',
  );
}

/** A new pool needs its network: one of the deployment's, or one that the VIM has. */
function checkPoolNetworks(proposal: Proposal, config: Deployment, group: VmGroup): void {
  const { ctx, lookups } = proposal;
  const old = poolsOf(groupNamed(ctx.config.find(), group.name));
  for (const { family, network: name, path } of poolsOf(group)) {
    const known =
      findPool(old, family, name) ||
      usesNetwork(group, name) ||
      networksOf(config).some((network) => network.name === name);
    if (!known)
      lookups.idOf(ctx.siteOf(config, group), { kind: 'network', name }, path, {
        rejects: true,
      });
  }
}
