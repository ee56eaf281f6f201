import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import type { Event } from '@refit/messages';
import { onTestFinished } from 'vitest';

/** Takes webhooks until the test ends. */
export async function startSubscriber() {
  const events: Event[] = [];
  const server = createServer(async (request, reply) => {
    events.push((await json(request)) as Event);
    reply.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`, events };
}
