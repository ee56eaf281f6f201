import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type EventType, FORMAT } from '@refit/messages';
import type { Ledger } from '@refit/store';
import { onTestFinished } from 'vitest';
import { type RefitOptions, startRefit } from '../support/refit.ts';

export const SOON = { timeout: 15_000, interval: 10 };
export const LOOPBACK_CALLBACKS = { callbacks: ['127.0.0.1/32'] };

/** A gateway and a notifier for one test, which writes the journal itself. */
export async function startEdge(options: RefitOptions = {}) {
  const refit = await startRefit({
    ...options,
    without: ['planner', 'monitor', 'executor-sim', ...(options.without ?? [])],
  });
  onTestFinished(() => refit.stop());
  return refit;
}

export const upTo = (last: number, first = 1) =>
  Array.from({ length: last - first + 1 }, (_, at) => first + at);

/** Commits events as a planner does, and gives their ids. */
export async function emit(
  ledger: Ledger,
  tenant: string,
  name: string,
  seqs: number[],
  type: EventType = 'VM_ALIVE',
) {
  const events = seqs.map((seq) => ({
    format: FORMAT,
    seq,
    eventTime: '2030-01-02T03:04:05.678+00:00',
    requestId: 'some-request',
    escEvent: {
      status: 'SUCCESS' as const,
      status_code: 200,
      status_message: 'a < b & c',
      depname: name,
      tenant,
      depid: 'some-depid',
      event: { type },
    },
  }));
  return (await ledger.store.write(ledger.journal.eventWrites({ tenant, name }, events))) ?? [];
}

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;

  body: string;
}

/** A subscriber on loopback, for one test. `calls` has every call, and `taken` those that it answered with 200. */
export async function startSubscriber(first: number | 'hang' = 200, headers: Record<string, string> = {}) {
  const calls: Received[] = [];
  const taken: Received[] = [];
  let status = first;
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const call = { path: request.url ?? '', headers: request.headers, body };
    calls.push(call);
    if (status === 200) taken.push(call);
    if (status !== 'hang') response.writeHead(status, headers).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    calls,
    taken,
    seqs: () => taken.map(({ body }) => JSON.parse(body).seq),
    answerWith(next: number) {
      status = next;
    },
  };
}
