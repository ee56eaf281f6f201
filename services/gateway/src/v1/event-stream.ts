import { once } from 'node:events';
import { PassThrough, type Readable } from 'node:stream';
import type { Event } from '@refit/messages';
import type { Logger } from '@refit/runtime';

export const STREAM_TYPE = 'text/event-stream';

export interface Opening {
  /** Lets a client that is cut off before its first event resume without a gap. */
  readonly startsAt?: string;
  readonly gap?: boolean;
}

const KEEP_ALIVE_MS = 15_000;
/** A client that takes nothing for this long loses its stream. It can resume. */
const STALL_MS = 60_000;

/** Server-sent events. The log is read only as fast as the client takes them. */
export function eventStream(
  events: AsyncIterable<Event>,
  { startsAt, gap }: Opening,
  stop: AbortSignal,
  log: Logger,
): Readable {
  const out = new PassThrough();
  const keepAlive = setInterval(() => out.writableNeedDrain || out.write(': keep-alive\n\n'), KEEP_ALIVE_MS);

  async function pump(): Promise<void> {
    out.write(startsAt ? `: open\nid: ${startsAt}\n\n` : ': open\n\n');
    if (gap) out.write('event: gap\ndata: {"message":"The log no longer reaches back that far."}\n\n');
    for await (const event of events) {
      if (stop.aborted) return;
      if (out.write(`id: ${event.id}\ndata: ${JSON.stringify(event)}\n\n`)) continue;
      const stalled = setTimeout(() => out.destroy(), STALL_MS);
      await once(out, 'drain', { signal: stop }).finally(() => clearTimeout(stalled));
    }
  }

  pump()
    .catch((err) => stop.aborted || log.warn({ err }, 'An event stream broke off'))
    .finally(() => {
      clearInterval(keepAlive);
      out.end();
    });
  return out;
}
