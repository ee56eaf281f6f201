import ipaddr from 'ipaddr.js';
import { z } from 'zod';

const ipv6 = z.ipv6();

// Each function returns text that it does not recognise unchanged, so that the schema can refuse it.

/** RFC 5952: lower case, with the longest run of zeros left out. */
export function canonicalIp(text: string): string {
  if (!text.includes(':') || !ipv6.safeParse(text).success) return text;
  // ipaddr.js would read `::192.0.2.1` as `::ffff:192.0.2.1`, which is another address.
  return ipaddr.IPv6.parse(text.replace(/^::(?=\d+\.)/, '0::')).toRFC5952String();
}

/** Lower case with colons, also from `FA-16-3E-00-00-01` and `fa16.3e00.0001`. */
export function canonicalMac(text: string): string {
  if (!/^(?:\w\w(?:[:-]\w\w){5}|\w{4}(?:\.\w{4}){2})$/.test(text)) return text;
  return text
    .toLowerCase()
    .replace(/[:.-]/g, '')
    .replace(/..(?!$)/g, '$&:');
}

export function canonicalAction(text: string): string {
  const unquoted = text.replace(/^["'“‘](.*)["'”’]$/s, '$1');
  const [outcome = '', ...words] = unquoted.trim().split(/\s+/);
  return `${outcome.toUpperCase()} ${words.join(' ').toLowerCase()}`.trim();
}

export function canonicalMetric(text: string): string {
  return text.toLowerCase() === 'icmpping' ? 'ICMPPing' : text;
}
