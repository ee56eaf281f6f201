import type { Site, Watch, WatchedKpi } from '@refit/messages';
import { addressAllowed, type CollectorOf, collectorNamed } from '@refit/runtime';
import type { Context } from '../context.ts';

/** Somewhere that a probe may go. Only `sourceOf` makes one, having checked the allow-list. */
export interface Target<Collector = CollectorOf<'icmp' | 'tcp' | 'http'>> {
  readonly vm: string;
  readonly vim: string;
  /** The entry of probe_networks that admits the address. */
  readonly network: string;
  readonly address: string;
  readonly collector: Collector;
}

export type Source =
  | { readonly from: 'reach'; readonly target: Target }
  | { readonly from: 'snmp'; readonly target: Target<CollectorOf<'snmp'>> }
  | { readonly from: 'power' }
  /** The collector is one for pushed values. */
  | { readonly from: 'push' }
  /** The collector may not go to the VM. A pushed value takes its place, or else perhaps the power state. */
  | { readonly from: 'stand-in'; readonly orPower: boolean };

export function sourceOf({ config, complain }: Context, { vm, site }: Watch, kpi: WatchedKpi): Source {
  const collector = collectorNamed(config.collectors, kpi.collector);
  if (!collector) {
    complain(
      `no collector is named "${kpi.collector}" here: define it under "collectors" for the monitors too`,
      { vm },
    );
    return { from: 'stand-in', orPower: false };
  }
  if (collector.probe === 'power' || collector.probe === 'push') return { from: collector.probe };

  const standIn: Source = { from: 'stand-in', orPower: collector.probe !== 'snmp' };
  const connector = config.vims.find(({ id }) => id === site.vim);
  const { address } = kpi;
  if (!connector || connector.simulated || connector.probe_networks.length === 0 || !address) return standIn;
  const network = connector.probe_networks.find((one) => addressAllowed([one], address));
  if (!network) {
    const instead = standIn.orPower ? "the VIM's power state stands in" : 'only pushed values count';
    complain(
      `an address is outside probe_networks of the connector "${connector.id}", so it is not probed and ${instead}`,
      { vm, address },
    );
    return standIn;
  }
  const place = { vm, vim: connector.id, network, address };
  return collector.probe === 'snmp'
    ? { from: 'snmp', target: { ...place, collector } }
    : { from: 'reach', target: { ...place, collector } };
}

export function overNetwork({ from }: Source): boolean {
  return from === 'reach' || from === 'snmp';
}

export function siteKey({ vim, project, vdc, datacenter }: Site): string {
  return JSON.stringify([vim, project, vdc, datacenter]);
}
