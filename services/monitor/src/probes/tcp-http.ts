import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { connect, isIPv6 } from 'node:net';
import type { CollectorOf } from '@refit/runtime';
import { codeOf, type Exchange, type Reply } from './common.ts';

const DISCARD_PORT = 9;

export function openTcp(address: string, { port }: CollectorOf<'tcp'>): Exchange<Reply> {
  const socket = connect({ host: address, port });
  return { result: once(socket, 'connect').then(() => 'answered'), close: () => socket.destroy() };
}

/** Reads the status alone, and follows no redirect. */
export function openHttp(address: string, collector: CollectorOf<'http'>): Exchange<Reply> {
  const { scheme, port, path, status, verify_tls } = collector;
  const request = (scheme === 'https' ? httpsRequest : httpRequest)({
    host: address,
    port,
    path,
    agent: false,
    rejectUnauthorized: verify_tls,
    headers: { 'user-agent': 'refit-monitor' },
  });
  const result = new Promise<Reply>((resolve, reject) => {
    request.on('response', ({ statusCode = 0 }) => {
      const expected = status === undefined ? statusCode >= 200 && statusCode < 400 : statusCode === status;
      resolve(expected ? 'answered' : 'unhealthy');
    });
    // The parser's errors mean that something answered, though not in HTTP.
    request.on('error', (err) => (codeOf(err).startsWith('HPE_') ? resolve('unhealthy') : reject(err)));
  });
  request.end();
  return { result, close: () => request.destroy() };
}

/** Throws if this host has no route to the address. Connecting a UDP socket looks one up, and sends nothing. */
export async function checkRoute(address: string): Promise<void> {
  const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4');
  try {
    socket.connect(DISCARD_PORT, address);
    await once(socket, 'connect');
  } finally {
    socket.close();
  }
}
