import type { Bus } from '@refit/bus';
import type { Config, Logger } from '@refit/runtime';
import type { Store } from '@refit/store';
import type { Complain } from './complaints.ts';
import type { Metrics } from './metrics.ts';

/** What the parts of one monitor share. */
export interface Context {
  readonly config: Config;
  readonly log: Logger;
  readonly bus: Bus;
  readonly store: Store;
  readonly env: NodeJS.ProcessEnv;
  readonly metrics: Metrics;
  readonly complain: Complain;
  readonly stopping: AbortSignal;
}
