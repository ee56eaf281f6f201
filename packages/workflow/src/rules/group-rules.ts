import type { Deployment, Path, VmGroup } from '@refit/model';
import { ipValue, isIpv6, prefixLength } from '../addresses.ts';
import { parseAction, RESPONSES, rulesOf } from '../kpis.ts';
import { policiesFor } from '../placements.ts';
import type { Proposal } from '../planning/proposal.ts';
import { IP, poolsOf } from '../pools.ts';
import { day0Of, groupPath, interfacePath, interfacesOf, siteOf, sizeOf } from '../settings.ts';
import { ABILITIES } from './support.ts';

const VMWARE_NICS = 10;
const VELOCITY = /#\{?(if|foreach|set|macro|parse|include|evaluate)\}? ?\(/;

/** The rules that a new or changed group must meet by itself. */
export function checkGroup(proposal: Proposal, config: Deployment, group: VmGroup): void {
  checkVim(proposal, config, group);
  checkSize(proposal, group);
  checkAddresses(proposal, group);
  checkMonitoring(proposal, group);
  checkDay0(proposal, group);
}

function checkVim(proposal: Proposal, config: Deployment, group: VmGroup): void {
  const { environment } = proposal.draft;
  const at = (...below: string[]): Path => groupPath(group.name, ...below);
  const { vim } = siteOf(environment, config, group);
  const connector = environment.vims.find(({ id }) => id === vim);
  if (!connector) {
    const known = environment.vims.map(({ id }) => id).join(', ');
    proposal.reject(
      at('locator', 'vim_id'),
      `No VIM connector is named "${vim}". Use one of: ${known}.`,
      'invalid-value',
    );
    return;
  }
  const { name, rulesListVms, ports } = ABILITIES[connector.type];
  const unsupported = (path: Path, what: string): void =>
    proposal.reject(
      path,
      `${what} on ${name}, and the VM would not be the same without it. Remove it.`,
      'operation-not-supported',
    );

  if (group.volumes && connector.type !== 'VMWARE_VSPHERE')
    unsupported(at('volumes'), 'Refit does not attach volumes');
  if (connector.type === 'OPENSTACK' && !connector.simulated && group.flavor === undefined) {
    proposal.reject(at('flavor'), 'OpenStack needs a flavor for each VM. Name one.', 'missing-element');
  }
  if (!rulesListVms && policiesFor(config, group.name).length > 1) {
    proposal.reject(
      at(),
      `A VM on ${name} can be in one server group only, and several placement policies name this group. Keep one.`,
    );
  }
  if (connector.type === 'VMWARE_VCD' && group.placement?.some(({ zone, host }) => zone ?? host)) {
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
  for (const { dst, data, file } of connector.type === 'VMWARE_VCD' ? day0Of(group) : []) {
    if (dst.startsWith('ovfProperty:') || (data ?? file) === undefined) continue;
    const path = groupPath(group.name, 'config_data', { name: 'configuration', keys: { dst } });
    proposal.reject(
      path,
      `${name} takes day-0 data only as OVF properties. Use a dst of the form ovfProperty:KEY.`,
      'invalid-value',
    );
  }
}

function checkSize(proposal: Proposal, group: VmGroup): void {
  const { min, max } = sizeOf(group);
  const path = groupPath(group.name, 'scaling');
  const most = proposal.draft.environment.limits.vms_per_group;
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

function checkMonitoring(proposal: Proposal, group: VmGroup): void {
  const collectors = Object.keys(proposal.draft.environment.collectors);
  const kpis = group.kpi_data?.kpi ?? [];
  for (const { event_name, metric_type, metric_value, metric_collector } of kpis) {
    const at = (...below: string[]): Path =>
      groupPath(group.name, 'kpi_data', { name: 'kpi', keys: { event_name } }, ...below);
    const { type, nicid } = metric_collector;
    if (!collectors.some((known) => known.toLowerCase() === type.toLowerCase())) {
      proposal.reject(
        at('metric_collector', 'type'),
        `No collector is named "${type}". Use one of ${collectors.join(', ')}, or define it under "collectors" in the configuration.`,
        'invalid-value',
      );
    }
    if (nicid !== undefined && !interfacesOf(group).some((nic) => nic.nicid === nicid)) {
      proposal.reject(
        at('metric_collector', 'nicid'),
        `The group has no interface with nicid ${nicid}. Keep that interface, or point the KPI at another.`,
        'invalid-value',
      );
    }
    if (metric_type !== 'STRING' && (metric_value === '' || !Number.isFinite(Number(metric_value)))) {
      proposal.reject(
        at('metric_value'),
        `"${metric_value}" is not a number. Give one, or set metric_type to STRING.`,
        'invalid-value',
      );
    }
  }
  for (const { set, kpi, actions } of rulesOf(group)) {
    const path = groupPath(group.name, 'rules', set, { name: 'rule', keys: { event_name: kpi } });
    if (!kpis.some(({ event_name }) => event_name === kpi))
      proposal.warn(path, `No KPI is named "${kpi}", so this rule never acts.`);
    for (const action of actions.filter((candidate) => !parseAction(candidate))) {
      const known = [...RESPONSES.keys()].join(', ');
      proposal.reject(
        path,
        `"${action}" is not an action, and Refit runs no scripts. Write TRUE, FALSE or ALWAYS, then one of: ${known}.`,
        'invalid-value',
      );
    }
  }
}

function checkDay0(proposal: Proposal, group: VmGroup): void {
  for (const { dst, data, file } of day0Of(group)) {
    const path = groupPath(group.name, 'config_data', { name: 'configuration', keys: { dst } });
    if ((data ?? file) === undefined) {
      proposal.warn(
        path,
        'This configuration has neither data nor a file. It is kept, but nothing is delivered to the VM.',
      );
    } else if (data !== undefined && VELOCITY.test(data)) {
      proposal.warn(
        path,
        'Velocity directives are not run. They reach the VM as they are written; only variables are filled in.',
      );
    }
  }
}
