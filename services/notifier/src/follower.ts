import { type Host, type Loop, startLoop } from '@refit/runtime';
import { Cursor, Lease, type Ledger } from '@refit/store';

/** One notifier's turn at following the journal. It acts only while `lease.held()`, and ends with `stopping`. */
export interface Turn {
  readonly lease: Lease;
  readonly cursor: Cursor;
  /** Where the last turn ended. */
  readonly from: string;
  readonly stopping: AbortSignal;
}

const STANDBY_MS = 1000;

/** Has one notifier at a time run `follow`. The others stand by, and are told as soon as it lets go. */
export function startFollower(
  name: string,
  host: Host,
  ledger: Ledger,
  follow: (turn: Turn) => Promise<void>,
): Pick<Loop, 'stop'> {
  const { store } = ledger;
  const vacancy = `vacant:${name}`;
  const cursor = new Cursor(store, name);
  const log = host.log.child({ follower: name });

  const loop = startLoop(`Following the journal for ${name}`, log, async (stopping) => {
    const lease = await Lease.take(store, name, host.config.limits.lease_seconds * 1000);
    if (!lease) return STANDBY_MS;
    await lease.during(async () => {
      const from = await cursor.read();
      if (await ledger.journal.trimmedPast(from))
        log.warn('The journal dropped entries before they were sent. Raise limits.log_entries.');
      await follow({ lease, cursor, from, stopping });
    });
    await store.write([{ do: 'signal', channel: vacancy, text: '' }]);
    return 0;
  });
  const unlisten = store.listen(vacancy, loop.wake);
  return {
    stop(): Promise<void> {
      unlisten();
      return loop.stop();
    },
  };
}
