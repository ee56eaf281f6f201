import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import type { Cell } from './cell.ts';
import { createInventory, vmsOf } from './inventory.ts';
import { Logins } from './logins.ts';
import { DEFAULTS, type Options } from './options.ts';
import { document, errorTag, Refusal, type Reply, tag } from './protocol.ts';
import { route } from './routes.ts';
import { validate } from './schemas.ts';
import { Tasks } from './tasks.ts';

export { Refusal };
export type VcdOptions = Partial<Options>;
export type VcdServer = Awaited<ReturnType<typeof startVcdServer>>;

export interface Exchange {
  /** The method and path, as in `POST /api/sessions`. */
  route: string;
  status: number;
  /** Of a refusal. */
  code?: string;
  at: number;
}

/** May answer in the server's place, or throw a Refusal. With `lose reply`, the call takes effect and is cut off. */
type Meddler = () => Reply | 'lose reply' | undefined;

/** A strict, stateful stand-in for Cloud Director, on loopback. Where the real one's way is not known, it takes the harsher. */
export async function startVcdServer(given: VcdOptions = {}) {
  const options = { ...DEFAULTS, ...given };
  const inventory = createInventory(options);
  const tasks = new Tasks(options.taskMs);
  const logins = new Logins(options);
  const exchanges: Exchange[] = [];
  const meddlers: { pattern: RegExp; meddler: Meddler }[] = [];

  async function answer(request: IncomingMessage, url: URL, what: string, body: string): Promise<Reply> {
    const { method, headers } = request;
    const opened = logins.open(what, headers, body, cell.base);
    if (opened) return opened;
    const version = logins.version(headers);
    const login = logins.require(headers);
    if (what === 'GET /api/session')
      return document(tag('Session', { user: options.username, org: options.org }));
    if (what === 'DELETE /api/session') {
      logins.live.delete(login);
      return { status: 204 };
    }
    if (body && options.xsdDir) await validate(options.xsdDir, body);
    return route(cell, { method, url, version, contentType: headers['content-type'], body });
  }

  const server = createServer(async (request, response) => {
    const url = new URL(request.url, cell.base);
    const exchange: Exchange = { route: `${request.method} ${url.pathname}`, status: 0, at: Date.now() };
    exchanges.push(exchange);
    let reply: Reply;
    let meddled: ReturnType<Meddler>;
    try {
      const body = await text(request);
      const next = meddlers.findIndex(({ pattern }) => pattern.test(exchange.route));
      meddled = next < 0 ? undefined : meddlers.splice(next, 1)[0].meddler();
      reply = typeof meddled === 'object' ? meddled : await answer(request, url, exchange.route, body);
    } catch (thrown) {
      const refusal =
        thrown instanceof Refusal ? thrown : new Refusal(500, 'INTERNAL_SERVER_ERROR', thrown.stack);
      exchange.code = refusal.code;
      reply = document(errorTag(refusal), refusal.status);
    }
    exchange.status = reply.status;
    if (meddled === 'lose reply') response.destroy();
    else response.writeHead(reply.status, reply.headers).end(reply.body);
  });
  await once(server.listen(options.port, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const cell: Cell = { options, inventory, tasks, reserved: new Set(), base: options.publicUrl ?? url };

  return {
    url,
    options,
    inventory,
    tasks,
    logins,
    exchanges,
    vms: () => vmsOf(inventory),
    /** Runs once, before the next call whose route matches. */
    onNext(pattern: RegExp, meddler: Meddler) {
      meddlers.push({ pattern, meddler });
    },
    /** As another client would. */
    startOwnTask(vappName: string, ms?: number): undefined {
      const vapp = inventory.vapps.find(({ name }) => name === vappName);
      tasks.start({ operation: 'vappCreateSnapshot', owner: vapp, vapp, ms });
    },
    async stop() {
      tasks.stop();
      server.closeAllConnections();
      await new Promise((closed) => server.close(closed));
    },
  };
}
