import { readFileSync } from 'node:fs';
import { messageOf, SetupError } from '@refit/runtime';
import type { RedisOptions } from 'ioredis';

const FORM = /^(rediss?)(\+sentinel)?:\/\/(?:([^:/]*)(?::([^/]*))?@)?([^/@?#]+)(?:\/([^?#]*))?$/;

/**
 * Reads `redis[s]://[user:password@]host[:port][/db]`, or
 * `redis[s]+sentinel://[user:password@]host[:port],host[:port]…/master[/db]`.
 */
export function redisAddress(url: string, caFile?: string): RedisOptions {
  const [, scheme, sentinel, user, secret, hostList = '', rest = ''] = FORM.exec(url) ?? [];
  const path = rest.split('/');
  const name = sentinel ? path.shift() : undefined;
  const db = path.join('/');
  const [username, password] = [user, secret].map(decoded);
  const hosts = hostList.split(',').map((host) => endpoint(host, sentinel ? 26379 : 6379));
  const fits = sentinel ? Boolean(name) : hosts.length === 1;
  const wellFormed = /^\d*$/.test(db) && username !== null && password !== null;
  if (!scheme || !fits || !wellFormed || !hosts.every((host) => host !== undefined)) {
    throw new SetupError(
      'REFIT_REDIS_URL must be redis://[user:password@]host[:port][/db], or redis+sentinel://host,host/master. ' +
        'Use rediss for TLS, and percent-encode the password.',
    );
  }
  const tls = scheme === 'rediss' ? { ca: readCa(caFile) } : undefined;
  const login = { username, password, db: Number(db), tls };
  if (!sentinel) return { ...login, ...hosts[0] };
  return {
    ...login,
    name,
    sentinels: hosts,
    sentinelUsername: username,
    sentinelPassword: password,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    failoverDetector: true,
  };
}

/** Gives null if a % starts no escape. */
function decoded(part: string | undefined): string | undefined | null {
  try {
    return part ? decodeURIComponent(part) : undefined;
  } catch {
    return null;
  }
}

function endpoint(text: string, standardPort: number): { host: string; port: number } | undefined {
  if (!text || !URL.canParse(`redis://${text}`)) return undefined;
  const { hostname, port } = new URL(`redis://${text}`);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || standardPort) };
}

function readCa(file: string | undefined): Buffer | undefined {
  try {
    return file === undefined ? undefined : readFileSync(file);
  } catch (thrown) {
    throw new SetupError(`REFIT_REDIS_CA_FILE cannot be read: ${messageOf(thrown)}`);
  }
}
