import { messageOf } from './errors.ts';
import { sleep } from './sleep.ts';

/** What a service needs of the broker or of Redis. */
interface Server {
  probe(): Promise<void>;
}

/** Why each server cannot be used. Absent for one that can. */
export interface Faults {
  readonly broker?: string;
  readonly redis?: string;
}

const PATIENCE_MS = 3000;
const GAP_MS = 250;

/**
 * Returns a function that tries a real write on both servers. Anybody may call `/readyz`, so callers share probes, which
 * are spaced out. Each caller gets the outcome of one that began after its call.
 */
export function readinessCheck(broker: Server, redis: Server): () => Promise<Faults> {
  let next: Promise<Faults> | undefined;
  let lastBegan = 0;
  async function probe(): Promise<Faults> {
    await sleep(Math.min(GAP_MS, Math.max(0, lastBegan + GAP_MS - Date.now())));
    [next, lastBegan] = [undefined, Date.now()];
    const faults = await Promise.all([broker, redis].map(faultOf));
    return { broker: faults[0], redis: faults[1] };
  }
  return () => {
    next ??= probe();
    return next;
  };
}

function faultOf(server: Server): Promise<string | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_MS, `It did not answer within ${PATIENCE_MS} ms.`);
    server
      .probe()
      .then(
        () => resolve(undefined),
        (thrown) => resolve(messageOf(thrown)),
      )
      .finally(() => clearTimeout(timer));
  });
}
