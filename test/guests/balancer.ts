import { once } from 'node:events';
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json, text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { socketTo } from './lab.ts';

const TIMEOUT_MS = 10_000;

interface Backend {
  readonly address: string;
  readonly socketPath: string;
  readonly inFlight: Set<Promise<unknown>>;
  drained: boolean;
}

/**
 * A round-robin balancer on loopback. It has no health checks and never tries a request again, so only its hooks,
 * `POST /drain` and `POST /resume`, keep requests away from a VM that is down.
 */
export async function startBalancer() {
  const backends: Backend[] = [];
  const hooks: { hook: string; address: string }[] = [];
  let turn = 0;

  async function takeHook(incoming: IncomingMessage, outgoing: ServerResponse) {
    const [hook, { vm_ip_address: address }] = [String(incoming.url).slice(1), await json(incoming)];
    const backend = backends.find((each) => each.address === address);
    if (!backend) return void outgoing.writeHead(404).end();
    backend.drained = hook === 'drain';
    hooks.push({ hook, address });
    await Promise.allSettled([...backend.inFlight, balancer.duringHook(hook)]);
    outgoing.end();
  }

  async function forward(incoming: IncomingMessage, outgoing: ServerResponse) {
    const body = await text(incoming);
    const serving = backends.filter(({ drained }) => !drained);
    const backend = serving[turn++ % serving.length];
    if (!backend) return void outgoing.writeHead(503).end('Every VM is drained.');
    const options = { method: incoming.method, path: incoming.url, signal: AbortSignal.timeout(TIMEOUT_MS) };
    const exchange = (async () => {
      const onward = request({ ...options, socketPath: backend.socketPath, agent: false });
      const [reply] = await once(onward.end(body), 'response');
      return { status: reply.statusCode, body: await text(reply) };
    })().catch((thrown) => ({ status: 502, body: String(thrown) }));
    backend.inFlight.add(exchange);
    const reply = await exchange;
    backend.inFlight.delete(exchange);
    outgoing.writeHead(reply.status, { 'x-backend': backend.address }).end(reply.body);
  }

  const server = createServer((incoming, outgoing) =>
    (/^\/(drain|resume)$/.test(String(incoming.url)) ? takeHook : forward)(incoming, outgoing),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());

  const balancer = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    hooks,
    /** A hook is answered only once this has ended. */
    duringHook: async (_hook: string) => {},
    async add(address: string) {
      backends.push({ address, socketPath: await socketTo(address), inFlight: new Set(), drained: false });
    },
  };
  return balancer;
}
