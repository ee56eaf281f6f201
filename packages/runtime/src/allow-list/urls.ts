import { isIP } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import { addressAllowed, isCidr, isLocal } from './addresses.ts';

/** A request named a URL that the operator's allow-list does not cover. The message names the setting. */
export class NotAllowed extends Error {}

/**
 * Refuses what can be refused without traffic. A name that matches no prefix still passes if the list has a CIDR,
 * since only its addresses can tell. `setting` is the list's name in the configuration.
 */
export function checkUrl(allow: readonly string[], setting: string, text: string): URL {
  const url = webUrl(text);
  if (!url)
    throw new NotAllowed(`The URL must be a well-formed http:// or https:// one that ${setting} covers.`);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (underPrefix(allow, url) || (isIP(host) ? addressAllowed(allow, host) : allow.some(isCidr))) return url;
  throw notListed(setting, url);
}

/** Of the addresses that a URL's name resolves to, those that may be called. Throws if there is none. */
export function checkAddresses<T extends { address: string }>(
  allow: readonly string[],
  setting: string,
  url: URL,
  resolved: readonly T[],
): T[] {
  const listed = underPrefix(allow, url);
  const usable = resolved.filter(
    ({ address }) =>
      addressAllowed(allow, address) || (listed && (url.hostname === 'localhost' || !isLocal(address))),
  );
  if (usable.length > 0) return usable;
  if (!listed) throw notListed(setting, url);
  throw new NotAllowed(
    `${shownUrl(url)} leads to a loopback, link-local or unspecified address. To allow that, an operator adds its CIDR to ${setting}.`,
  );
}

/** Without the parts that may hold a secret: the user, the password and the query. */
export function shownUrl({ protocol, host, pathname }: URL): string {
  return `${protocol}//${host}${pathname}`;
}

export function isUrlPrefix(text: string): boolean {
  const url = webUrl(text);
  return url !== undefined && url.href === shownUrl(url) && !url.href.includes('*');
}

function notListed(setting: string, url: URL): NotAllowed {
  return new NotAllowed(
    `${shownUrl(url)} is not covered by ${setting}. To allow it, an operator adds a URL prefix or a CIDR there.`,
  );
}

function webUrl(text: string): URL | undefined {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:$/.test(url.protocol) ? url : undefined;
}

function underPrefix(allow: readonly string[], url: URL): boolean {
  const segments = segmentsOf(url);
  return allow.map(webUrl).some((prefix) => {
    if (prefix?.origin !== url.origin) return false;
    const wanted = segmentsOf(prefix);
    return (
      wanted.length === 0 ||
      (wanted.every((segment, index) => segment === segments[index]) && !mayTraverseUp(url))
    );
  });
}

function segmentsOf({ pathname }: URL): string[] {
  return pathname
    .replace(/\/$/, '')
    .split('/')
    .slice(1)
    .map((segment) => percentDecode(segment));
}

/** Parsing has resolved every plain `..`, but some servers find one more in `..%2f`, `%252e%252e` or `..;`. */
function mayTraverseUp({ pathname }: URL): boolean {
  return pathname
    .replace(/%(?:25)*2e/gi, '.')
    .split(/[/;]|%(?:25)*(?:2f|5c|3b|00)/i)
    .includes('..');
}
