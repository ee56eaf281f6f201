import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

const LOOPBACK = '127.0.0.1';

export type TcpProxy = Awaited<ReturnType<typeof startProxy>>;

/** A TCP proxy in front of a server on loopback, for breaking the network between it and a client. */
export async function startProxy(target: string) {
  const url = new URL(target);
  if (![LOOPBACK, 'localhost'].includes(url.hostname) || !url.port)
    throw new Error(`The proxy needs a port on ${LOOPBACK}, and was given ${url.host}.`);
  const targetPort = Number(url.port);
  const sockets = new Map<Socket, 'requests' | 'replies'>();
  let frozen: 'requests' | 'replies' | 'both' | undefined;
  let refusing = false;

  const applyFreeze = () => {
    for (const [socket, carries] of sockets) {
      if (frozen === 'both' || frozen === carries) socket.pause();
      else socket.resume();
    }
  };
  const relay = (from: Socket, to: Socket, carries: 'requests' | 'replies') => {
    sockets.set(from, carries);
    from.on('data', (chunk) => to.write(chunk));
    from.on('error', () => to.destroy());
    from.on('close', () => {
      sockets.delete(from);
      to.destroySoon();
    });
  };
  const server = createServer({ noDelay: true }, (client) => {
    if (refusing) return void client.destroy();
    const upstream = connect({ host: LOOPBACK, port: targetPort, noDelay: true });
    relay(client, upstream, 'requests');
    relay(upstream, client, 'replies');
    applyFreeze();
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  const { port } = server.address() as AddressInfo;
  url.host = `${LOOPBACK}:${port}`;

  const cut = () => {
    for (const socket of sockets.keys()) socket.destroy();
  };
  return {
    port,
    /** The target's URL, with the proxy's port. */
    url: url.href,
    connections: () => [...sockets.values()].filter((carries) => carries === 'requests').length,
    /** Drops every connection. New ones are still accepted. */
    cut,
    /** Drops every connection, and each new one until `restore`. */
    refuse() {
      refusing = true;
      cut();
    },
    /** Keeps connections open but holds their bytes back, until `restore`. */
    freeze(direction: 'requests' | 'replies' | 'both' = 'both') {
      frozen = direction;
      applyFreeze();
    },
    restore() {
      refusing = false;
      frozen = undefined;
      applyFreeze();
    },
    async close() {
      cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
