import type { Registry } from 'prom-client';
import type { Config } from './config/config.ts';
import type { Logger } from './log.ts';
import type { Settings } from './settings.ts';

/** What the process provides to each service that runs in it. */
export interface Host {
  readonly settings: Settings;
  readonly config: Config;
  readonly log: Logger;
  /** This service's own registry. */
  readonly metrics: Registry;
  /** The built `reading/thread.ts`. A thread cannot run TypeScript, so without it every body is read in place. */
  readonly readerScript?: URL;
  /** The planner's built `thread.ts`. Without it, large plans are made in place too. */
  readonly plannerScript?: URL;
}

export interface Service {
  /** Takes no more work, and finishes or hands back what it holds. */
  stop(): Promise<void>;
}
