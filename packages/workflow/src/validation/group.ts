import type { Deployment, Path, VmGroup } from '@refit/model';
import { groupNamed, groupPath, interfacePath, interfacesOf, sizeOf } from '../config/accessors.ts';
import { ipValue, isIpv6, prefixLength } from '../config/addresses.ts';
import { policiesFor } from '../config/placements.ts';
import { IP, poolsOf } from '../config/pools.ts';
import type { Proposal } from '../planning/proposal.ts';
import { checkDay0 } from './day0.ts';
import { checkPolicies, checkSoftwareVersion } from './hooks.ts';
import { checkMonitoring } from './monitoring.ts';
import { checkVolumes } from './volumes.ts';

const VMWARE_NICS = 10;

/** The rules that a new or changed group must meet by itself. */
export function checkGroup(proposal: Proposal, config: Deployment, group: VmGroup): void {
  checkVim(proposal, config, group);
  checkSize(proposal, group);
  checkAddresses(proposal, group);
  checkPortSecurity(proposal, group);
  checkMonitoring(proposal, group);
  checkDay0(proposal, group);
  checkVolumes(proposal, config, group);
  checkSoftwareVersion(proposal, config, group);
  checkPolicies(proposal, groupPath(group.name), groupNamed(proposal.ctx.config.find(), group.name), group);
}

function checkVim(proposal: Proposal, config: Deployment, group: VmGroup): void {
  const { ctx } = proposal;
  const at = (...below: string[]): Path => groupPath(group.name, ...below);
  const site = ctx.siteOf(config, group);
  const connector = ctx.connector(site);
  if (!connector) {
    const known = ctx.environment.vims.map(({ id }) => id).join(', ');
    proposal.reject(
      at('locator', 'vim_id'),
      `No VIM connector is named "${site.vim}". Use one of: ${known}.`,
      'invalid-value',
    );
    return;
  }
  const { name, rulesListVms, ports, needsFlavor, choosesHost } = ctx.vim(site);
  const unsupported = (path: Path, what: string): void =>
    proposal.reject(
      path,
      `${what} on ${name}, and the VM would not be the same without it. Remove it.`,
      'operation-not-supported',
    );

  if (needsFlavor && !connector.simulated && group.flavor === undefined) {
    proposal.reject(at('flavor'), `${name} needs a flavor for each VM. Name one.`, 'missing-element');
  }
  if (!rulesListVms && policiesFor(config, group.name).length > 1) {
    proposal.reject(
      at(),
      `A VM on ${name} can be in one server group only, and several placement policies name this group. Keep one.`,
    );
  }
  if (!choosesHost && group.placement?.some(({ zone, host }) => zone ?? host)) {
    unsupported(at('placement'), 'Refit cannot choose a zone or a host');
  }
  for (const nic of ports ? [] : interfacesOf(group)) {
    const path = interfacePath(group.name, nic.nicid);
    if ((nic.type ?? 'virtual') !== 'virtual') unsupported(path, `Refit cannot apply the type ${nic.type}`);
    if (nic.nicid >= VMWARE_NICS)
      proposal.reject(
        path,
        `A VM on ${name} has nicids from 0 to ${VMWARE_NICS - 1}. Choose one of those.`,
        'invalid-value',
      );
    for (const element of ['security_groups', 'allowed_address_pairs', 'addresses'] as const) {
      if (nic[element])
        unsupported(interfacePath(group.name, nic.nicid, element), `Refit cannot apply ${element}`);
    }
  }
}

function checkSize(proposal: Proposal, group: VmGroup): void {
  const { min, max } = sizeOf(group);
  const path = groupPath(group.name, 'scaling');
  const most = proposal.ctx.environment.limits.vms_per_group;
  if (min > max)
    proposal.reject(
      path,
      `min_active (${min}) is more than max_active (${max}). Change one of them.`,
      'invalid-value',
    );
  if (min > most) {
    proposal.reject(
      path,
      `A group may have ${most} VMs, not ${min}. Split it, or raise limits.vms_per_group.`,
      'too-big',
    );
  }
}

function checkAddresses(proposal: Proposal, group: VmGroup): void {
  const checkNetmask = (path: Path, address: bigint | undefined, netmask: string | undefined): void => {
    if (address === undefined || netmask === undefined || prefixLength(address, netmask) !== undefined)
      return;
    proposal.reject(
      path,
      `"${netmask}" is no netmask for this address. Give one such as 255.255.255.0, or a prefix length.`,
      'invalid-value',
    );
  };
  for (const { family, path, spans, netmask } of poolsOf(group)) {
    if (family === IP) checkNetmask(path, spans[0]?.first, netmask);
    for (const { first, last } of spans) {
      if (first <= last && isIpv6(first) === isIpv6(last)) continue;
      proposal.reject(
        path,
        `${family.text(first)} to ${family.text(last)} is no range. Give the lower address as start, and both in one family.`,
        'invalid-value',
      );
    }
  }
  for (const { nicid, allowed_address_pairs } of interfacesOf(group)) {
    for (const { ip_address, netmask } of allowed_address_pairs?.address ?? []) {
      checkNetmask(interfacePath(group.name, nicid, 'allowed_address_pairs'), ipValue(ip_address), netmask);
    }
  }
}

/** Neutron refuses these on a port without port security. */
function checkPortSecurity(proposal: Proposal, group: VmGroup): void {
  for (const { nicid, port_security_enabled, security_groups, allowed_address_pairs: pairs } of interfacesOf(
    group,
  )) {
    if (port_security_enabled !== false) continue;
    const needing = [
      ...(security_groups?.security_group?.length ? ['security_groups'] : []),
      ...(pairs?.address?.length || pairs?.network?.length ? ['allowed_address_pairs'] : []),
    ];
    if (needing.length === 0) continue;
    proposal.reject(
      interfacePath(group.name, nicid, 'port_security_enabled'),
      `An interface without port security cannot have ${needing.join(' or ')}. Delete those in the same request, or leave port security on.`,
      'invalid-value',
    );
  }
}
