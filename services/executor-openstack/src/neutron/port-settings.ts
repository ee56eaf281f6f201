import ipaddr from 'ipaddr.js';
import { z } from 'zod';

/** What Neutron can change on a port that is in use. A cloud without the extension for one leaves it out. */
export const portSettingsSchema = z.object({
  security_groups: z.array(z.string()).default([]),
  allowed_address_pairs: z.array(z.object({ ip_address: z.string() })).default([]),
  port_security_enabled: z.boolean().default(true),
});
export type PortSettings = z.infer<typeof portSettingsSchema> & { name: string };

/**
 * The wanted settings that the port does not have. Only these are sent, because Neutron refuses address pairs and port
 * security from anyone but the network's owner, even if they stay as they are.
 */
export function settingsToChange(port: PortSettings, wanted: PortSettings): Partial<PortSettings> {
  const [before, after] = [comparable(port), comparable(wanted)];
  const fields = (Object.keys(after) as (keyof PortSettings)[]).filter(
    (field) => before[field] !== after[field],
  );
  return Object.fromEntries(fields.map((field) => [field, wanted[field]]));
}

/** Neutron keeps neither the order of a list nor the spelling of an address. */
function comparable(settings: PortSettings): Record<keyof PortSettings, string | boolean> {
  const asSet = (items: readonly string[]): string => [...new Set(items)].sort().join();
  return {
    name: settings.name,
    security_groups: asSet(settings.security_groups),
    allowed_address_pairs: asSet(
      settings.allowed_address_pairs.map(({ ip_address }) => canonicalCidr(ip_address)),
    ),
    port_security_enabled: settings.port_security_enabled,
  };
}

function canonicalCidr(text: string): string {
  const cidr = text.includes('/') ? text : `${text}/${text.includes(':') ? 128 : 32}`;
  return ipaddr.isValidCIDR(cidr) ? ipaddr.parseCIDR(cidr).join('/') : text;
}
