import { type Job, NoReply, VimError } from '@refit/executor';
import { ApiError } from './errors.ts';

/** How long after an unclear answer the resource may still turn up. */
const LOOK_FOR_MS = 30_000;
const MOST_UNCLEAR_ANSWERS = 3;
/** Longer than any step goes on by default. */
const REMEMBER_MS = 3_600_000;

/**
 * Guards against making a resource twice. When a proxy gives up on a creation, OpenStack carries on with it, and lists
 * the resource only some time later. So the creation is not sent again until the resource has had time to appear.
 */
export class Creations {
  /** By mark. They are kept here because the wait may outlast an attempt. */
  readonly #unclear = new Map<string, { count: number; lookUntil: number }>();

  /** What `find` finds, or else what `create` makes. */
  async findOrCreate<T extends object>(
    job: Job,
    { mark, name }: { mark: string; name: string },
    find: () => Promise<T | undefined>,
    create: () => Promise<T>,
  ): Promise<T> {
    for (;;) {
      const { count = 0, lookUntil = 0 } = this.#unclear.get(mark) ?? {};
      const look = async (): Promise<{ found: T | undefined } | undefined> => {
        const isLastLook = Date.now() >= lookUntil;
        const found = await find();
        return found || isLastLook ? { found } : undefined;
      };
      const { found } =
        (await look()) ?? (await job.until(`${name} to appear after an unclear answer`, look));
      this.#unclear.delete(mark);
      try {
        return found ?? (await create());
      } catch (thrown) {
        if (!isUnclear(thrown)) throw thrown;
        if (count + 1 >= MOST_UNCLEAR_ANSWERS)
          throw new VimError(
            `${thrown.message} That happened ${count + 1} times. Check the cloud, and any proxy in front of it.`,
          );
        this.#remember(mark, count + 1);
      }
    }
  }

  #remember(mark: string, count: number): void {
    for (const [old, { lookUntil }] of this.#unclear)
      if (Date.now() > lookUntil + REMEMBER_MS) this.#unclear.delete(old);
    this.#unclear.set(mark, { count, lookUntil: Date.now() + LOOK_FOR_MS });
  }
}

/** With any other error the service has finished with the request, or never got it. */
function isUnclear(thrown: unknown): thrown is VimError {
  return thrown instanceof NoReply || (thrown instanceof ApiError && [502, 504].includes(thrown.status));
}
