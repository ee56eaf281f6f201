import { SetupError } from '@refit/runtime';
import type { Options } from 'amqplib';

/** A silent connection is given up after two or three of these. A URL's `?heartbeat=` overrides it. */
const HEARTBEAT_SECONDS = 10;

export interface Address {
  /** The host and port alone, which are safe to log. */
  readonly label: string;
  readonly account: string;
  readonly options: Options.Connect;
}

export function parseAddresses(urls: readonly string[]): readonly [Address, ...Address[]] {
  const [first, ...rest] = urls.map((url, index) => {
    try {
      return parseAddress(new URL(url));
    } catch {
      // Neither the URL nor the parser's error is quoted, since they hold the password.
      throw new SetupError(
        `Address ${index + 1} of REFIT_AMQP_URL cannot be read. Write amqp[s]://USER:PASSWORD@HOST[:PORT][/VHOST], and percent-encode any of @ : / ? # % , in the password.`,
      );
    }
  });
  if (!first) throw new SetupError('REFIT_AMQP_URL names no broker.');
  if (rest.some(({ account }) => account !== first.account))
    throw new SetupError('The addresses in REFIT_AMQP_URL name different accounts. Use the same one in all.');
  return [first, ...rest];
}

function parseAddress(url: URL): Address {
  const protocol = url.protocol.slice(0, -1);
  const heartbeat = Number(url.searchParams.get('heartbeat') ?? HEARTBEAT_SECONDS);
  // An @ past the host means that a character of the password was taken for the end of it.
  const misread = `${url.pathname}${url.search}${url.hash}`.includes('@');
  if (!/^amqps?$/.test(protocol) || !url.hostname || misread || !Number.isInteger(heartbeat) || heartbeat < 0)
    throw new TypeError('Not an AMQP address');
  const port = Number(url.port) || (protocol === 'amqps' ? 5671 : 5672);
  const [username, password] = url.username
    ? [decodeURIComponent(url.username), decodeURIComponent(url.password)]
    : ['guest', 'guest'];
  const hostname = url.hostname.replace(/^\[|\]$/g, '');
  return {
    label: `${url.hostname}:${port}`,
    account: username,
    options: { protocol, hostname, port, username, password, heartbeat, vhost: url.pathname.slice(1) },
  };
}
