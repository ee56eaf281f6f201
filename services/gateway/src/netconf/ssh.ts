import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import type { Principal } from '@refit/messages';
import { messageOf, type Service, SetupError } from '@refit/runtime';
import ssh2, { type AuthContext, type Connection, type ParsedKey, type ServerChannel } from 'ssh2';
import { Refusal } from '../core/refusal.ts';
import type { GatewayServices } from '../core/services.ts';
import { authorizedKeys, keptHostKey } from './keys.ts';

/** From connecting to having logged in. */
const LOGIN_MS = 30_000;
/** Keys that are only offered count too, and an agent may hold many. */
const ATTEMPTS_PER_CONNECTION = 20;
const CHANNELS_PER_CONNECTION = 10;
/** How long a stopping gateway lets its clients hang up. */
const SHUTDOWN_GRACE_MS = 500;

/** One `netconf` subsystem of a user who has logged in. */
export interface Transport {
  readonly user: Principal;
  readonly address: string;
  /** After the input ends, `write` still works. */
  readonly input: AsyncIterable<Buffer>;
  readonly closed: Promise<void>;
  /** Resolves when the client has taken the text, or has gone. */
  write(text: string): Promise<void>;
  /** `reason` goes to the client's stderr. */
  close(reason?: string): void;
}

export interface Subsystem {
  hasRoom(user: Principal): boolean;
  serve(transport: Transport): void;
}

type SshServices = Pick<GatewayServices, 'host' | 'logins'>;

/** An SSH server with one subsystem: no shell, no commands and no forwarding. */
export async function startSsh(
  services: SshServices,
  subsystem: Subsystem,
): Promise<Service & { port: number }> {
  const { settings, config, log } = services.host;
  const keys = authorizedKeys(config);
  const hostKey = await keptHostKey(settings.REFIT_STATE_DIR);
  const sockets = new Set<Socket>();
  /** The address of each connection that has not logged in yet. */
  const unauthenticated = new Map<Socket, string>();

  function connect(socket: Socket): void {
    const address = socket.remoteAddress ?? '';
    // One address may hold at most half of `maxConnections` without logging in, so that it cannot lock others out.
    if ([...unauthenticated.values()].filter((other) => other === address).length >= config.limits.sessions) {
      socket.destroy();
      return;
    }
    const loginTimeout = setTimeout(() => socket.destroy(), LOGIN_MS);
    const forget = (): void => {
      clearTimeout(loginTimeout);
      unauthenticated.delete(socket);
    };
    sockets.add(socket);
    unauthenticated.set(socket, address);
    socket.once('close', forget).once('close', () => sockets.delete(socket));

    // ssh2 does not expose a client's socket, so each socket gets a server of its own.
    new ssh2.Server({ hostKeys: [hostKey.pem], ident: 'Refit' }, (client) => {
      client.on('error', (err) => {
        log.debug({ address, reason: err.message }, 'An SSH connection failed');
        socket.destroy();
      });
      authenticate(client, address, (user) => {
        forget();
        offer(subsystem, client, socket, { user, address });
      });
    }).injectSocket(socket);
  }

  function authenticate(client: Connection, address: string, onLogin: (user: Principal) => void): void {
    let attempts = 0;
    client.on('authentication', async (context) => {
      if (++attempts > ATTEMPTS_PER_CONNECTION) return client.end();
      try {
        const known = keys.get(context.username) ?? [];
        const user = await identify(services, address, context, known);
        if (user === undefined) return context.reject(['publickey', 'password']);
        if (user !== 'unproven') onLogin(user);
        context.accept();
      } catch (err) {
        if (!(err instanceof Refusal)) log.error({ err, address }, 'An SSH login could not be checked');
        context.reject(['publickey', 'password']);
      }
    });
  }

  const server = createServer({ noDelay: true }, connect);
  server.maxConnections = config.limits.sessions * 2;
  await once(server.listen(settings.REFIT_NETCONF_PORT, settings.REFIT_HOST), 'listening').catch((err) => {
    throw new SetupError(
      `NETCONF cannot listen, so check REFIT_HOST and REFIT_NETCONF_PORT. ${messageOf(err)}`,
    );
  });
  server.on('error', (err) => log.warn({ err }, 'An SSH connection could not be taken'));
  log.info({ fingerprint: hostKey.fingerprint }, 'The SSH host key is loaded');
  return {
    port: (server.address() as AddressInfo).port,
    async stop(): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve));
      const deadline = setTimeout(() => {
        for (const socket of sockets) socket.destroy();
      }, SHUTDOWN_GRACE_MS);
      await closed;
      clearTimeout(deadline);
    },
  };
}

/** A client first asks whether a key would do, and only then signs with it. Asking is no failed login. */
async function identify(
  { logins }: SshServices,
  address: string,
  context: AuthContext,
  keys: readonly ParsedKey[],
): Promise<Principal | 'unproven' | undefined> {
  // A request to change the password comes as an object.
  if (context.method === 'password' && typeof context.password === 'string')
    return logins.byPassword(address, context.username, context.password);
  if (context.method !== 'publickey') return undefined;
  const { blob, signature, hashAlgo } = context;
  const key = keys.find((candidate) => candidate.getPublicSSH().equals(context.key.data));
  if (!blob || !signature) return key && 'unproven';
  // `verify` gives an Error, which is truthy, for a signature that it cannot read.
  return logins.byProof(address, context.username, key?.verify(blob, signature, hashAlgo) === true);
}

function offer(
  subsystem: Subsystem,
  client: Connection,
  socket: Socket,
  who: Pick<Transport, 'user' | 'address'>,
): void {
  const channels = new Set<() => void>();
  socket.once('close', () => {
    for (const hangUp of channels) hangUp();
  });
  client.on('session', (acceptChannel, rejectChannel) => {
    if (channels.size >= CHANNELS_PER_CONNECTION) return rejectChannel();
    const session = acceptChannel();
    const gone = new AbortController();
    const hangUp = (): void => {
      channels.delete(hangUp);
      gone.abort();
    };
    channels.add(hangUp);
    session.once('close', hangUp).on('subsystem', (accept, reject, { name }) => {
      // ssh2 gives no `reject` if the client wants no reply.
      if (name !== 'netconf' || !subsystem.hasRoom(who.user)) return reject?.();
      const channel = accept();
      if (channel) subsystem.serve({ ...who, ...streamsOf(channel, socket, gone.signal) });
    });
  });
}

function streamsOf(
  channel: ServerChannel,
  socket: Socket,
  gone: AbortSignal,
): Omit<Transport, 'user' | 'address'> {
  // Writing to a client that has just disconnected is not an error.
  for (const stream of [channel, channel.stderr]) stream.on('error', () => {});
  // Each channel adds up to two `drain` listeners, which would set off Node's leak warning.
  socket.setMaxListeners(0);
  return {
    input: channel.iterator({ destroyOnReturn: false }),
    closed: once(gone, 'abort').then(() => {}),
    write: (text) =>
      new Promise((resolve) => {
        if (gone.aborted) return resolve();
        const done = (): void => {
          gone.removeEventListener('abort', done);
          socket.off('drain', done);
          resolve();
        };
        gone.addEventListener('abort', done);
        // ssh2 respects the client's window, but not the socket's buffer.
        channel.write(text, () => (socket.writableNeedDrain ? socket.once('drain', done) : done()));
      }),
    close(reason): void {
      if (reason && !gone.aborted) channel.stderr.write(`${reason}\n`);
      channel.exit(reason ? 1 : 0);
      // Not `end`, which would wait on a client that has stopped reading.
      channel.close();
    },
  };
}
