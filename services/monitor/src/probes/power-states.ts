import { query } from '@refit/bus';
import { FORMAT, type PowerState, powerQueue, type Site, siteKey } from '@refit/messages';
import { Batcher, getOrCreate } from '../batcher.ts';
import type { Context } from '../context.ts';

/** However many VMs are booting, a real cloud gets at most two calls a second for a site. */
const REAL_GAP_MS = 500;
const SIMULATED_GAP_MS = 10;
const LEAST_TIMEOUT_MS = 5000;

/** Asks the executors, with one question at a time for each site. */
export class PowerStates {
  readonly #context: Context;
  readonly #sites = new Map<string, Batcher<string, PowerState>>();

  constructor(context: Context) {
    this.#context = context;
  }

  of(site: Site, id: string): Promise<PowerState | undefined> {
    return getOrCreate(this.#sites, siteKey(site), () => this.#batcherFor(site)).ask(id);
  }

  #batcherFor(site: Site): Batcher<string, PowerState> {
    const { bus, config, warnThrottled, stopping } = this.#context;
    const simulated = config.vims.find(({ id }) => id === site.vim)?.simulated;
    let lastTookMs = 0;
    return new Batcher(stopping, {
      gapMs: simulated ? SIMULATED_GAP_MS : REAL_GAP_MS,
      async run(batch): Promise<void> {
        // Short, so that a question lost with its executor is soon asked again. It grows to suit a slow VIM.
        const timeoutMs = Math.min(
          config.limits.vim_call_seconds * 1000,
          Math.max(LEAST_TIMEOUT_MS, 2 * lastTookMs),
        );
        const ids = [...new Set(batch.map(({ question }) => question))];
        const began = Date.now();
        try {
          const { states } = await query(bus, powerQueue(site.vim), { format: FORMAT, site, ids }, timeoutMs);
          for (const { question, answer } of batch) answer(states[question]);
        } finally {
          lastTookMs = Date.now() - began;
        }
      },
      failed: (err) =>
        warnThrottled(
          `the connector "${site.vim}" gives no power states, so they are unknown: check its executor and the VIM`,
          { err },
        ),
    });
  }
}
