import { ADDRESS_PAIR, type Pairs, withoutOverrides } from '@refit/messages';
import { type CollectorOf, messageOf, ScriptRunner, ScriptTimeout } from '@refit/runtime';
import type { Context } from '../context.ts';
import type { Target } from './common.ts';

/** With these a shell says that it could not find or run a command, which is no news about the VM. */
const NOT_RUN = new Set([126, 127]);

/** Runs script collectors. */
export class ScriptProber {
  readonly #context: Context;
  readonly #scripts: ScriptRunner;

  constructor(context: Context) {
    this.#context = context;
    this.#scripts = new ScriptRunner(context.config);
  }

  /** Gives the exit status. Undefined, with a line in the log, if the script could not be run. */
  async run(
    { vm, address, collector }: Target<CollectorOf<'script'>>,
    tenant: string,
    properties: Pairs = [],
  ): Promise<number | 'timeout' | undefined> {
    const { script: path, timeout_seconds: seconds } = collector;
    const { warnThrottled, stopping: signal } = this.#context;
    const own = new Map([...Object.entries(collector.properties), ...withoutOverrides([], properties)]);
    own.delete(ADDRESS_PAIR);
    try {
      const pairs: Pairs = [[ADDRESS_PAIR, address], ...own];
      const { status } = await this.#scripts.run({ path, pairs, tenant, seconds, signal });
      if (!NOT_RUN.has(status)) return status;
      warnThrottled(
        `the script ${path} ended with ${status}, so its KPI is unknown: check that the commands in it exist`,
        { vm },
      );
      return undefined;
    } catch (thrown) {
      warnThrottled(`a KPI is unknown. ${messageOf(thrown)}`, { vm });
      return thrown instanceof ScriptTimeout ? 'timeout' : undefined;
    }
  }
}
