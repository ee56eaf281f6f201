import { type Host, type Loop, startLoop } from '@refit/runtime';
import { Cursor, type Follower, Lease, type Ledger } from '@refit/store';

/** What a notifier holds while it is the one that follows the journal. It may act only while `lease.held()`. */
export interface Leadership {
  readonly lease: Lease;
  readonly cursor: Cursor;
  /** The position that the previous leader saved. */
  readonly from: string;
  readonly stopping: AbortSignal;
}

const STANDBY_MS = 1000;

/**
 * Elects one notifier at a time to run `follow`. The others stand by, and are signalled as soon as it releases the
 * lease.
 */
export function startFollower(
  name: Follower,
  host: Host,
  ledger: Ledger,
  follow: (leadership: Leadership) => Promise<void>,
): Pick<Loop, 'stop'> {
  const { store } = ledger;
  const releasedChannel = `vacant:${name}`;
  const cursor = new Cursor(store, name);
  const log = host.log.child({ follower: name });

  const loop = startLoop(`Following the journal for ${name}`, log, async (stopping) => {
    const lease = await Lease.take(store, name, host.config.limits.lease_seconds * 1000);
    if (!lease) return STANDBY_MS;
    await lease.during(async () => {
      await follow({ lease, cursor, from: await cursor.read(), stopping });
    });
    await store.write([{ do: 'signal', channel: releasedChannel, text: '' }]);
    return 0;
  });
  const unlisten = store.listen(releasedChannel, loop.wake);
  return {
    stop(): Promise<void> {
      unlisten();
      return loop.stop();
    },
  };
}
