import type { IncomingHttpHeaders } from 'node:http';
import type { Principal } from '@refit/messages';
import type { Logins } from '../core/logins.ts';
import { Refusal } from '../core/refusal.ts';

export async function authenticate(logins: Logins, address: string, authorization = ''): Promise<Principal> {
  const [, scheme = '', credentials = ''] = /^(\w+) +(\S+)$/.exec(authorization) ?? [];
  if (scheme.toLowerCase() === 'bearer') return logins.byToken(address, credentials);
  const pair = scheme.toLowerCase() === 'basic' ? Buffer.from(credentials, 'base64').toString() : '';
  const colon = pair.indexOf(':');
  if (colon >= 0) return logins.byPassword(address, pair.slice(0, colon), pair.slice(colon + 1));
  throw new Refusal('unauthenticated', 'Log in with Basic authentication, or send a Bearer token.');
}

/** A browser sends its remembered login along with a form that another site posts. */
export function refuseCrossSite({ origin, host, 'sec-fetch-site': site }: IncomingHttpHeaders): void {
  // Only a browser sets Sec-Fetch-Site, and it stays right behind a proxy that rewrites Host.
  const ours = site
    ? site === 'same-origin'
    : origin === undefined || origin.replace(/^https?:\/\//, '') === host;
  if (!ours)
    throw new Refusal('denied', "A page from another site may not make changes. Use Refit's own console.");
}
