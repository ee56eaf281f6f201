import type { Outcome, Principal, RequestOptions, Site, Verdict } from '@refit/messages';
import type { Action, DeploymentEdit, Problem } from '@refit/model';

export type Intent =
  | { readonly kind: 'edit'; readonly edit: DeploymentEdit }
  /** On the whole service, or on one VM. */
  | { readonly kind: 'action'; readonly action: Action; readonly vm?: string; readonly force?: boolean }
  | { readonly kind: 'retry'; readonly requestId: string }
  /** What a retry becomes if the failed request had begun to change the deployment. */
  | { readonly kind: 'resume'; readonly deploying: boolean }
  | { readonly kind: 'drift'; readonly repair: boolean }
  | OwnIntent;

/** Work that Refit starts by itself. */
export type OwnIntent =
  | { readonly kind: 'heal'; readonly triggers: readonly Trigger[] }
  | { readonly kind: 'scale'; readonly group: string; readonly by: 1 | -1; readonly trigger: Trigger }
  /** Removes what an executor may have made after it lost its lease. */
  | { readonly kind: 'sweep'; readonly site: Site; readonly marks: readonly string[] };

/** The reading of a KPI that set a rule off. */
export interface Trigger {
  readonly vm: string;
  readonly kpi: string;
  readonly holds: boolean;
}

export interface Request {
  readonly id: string;
  /** A random UUID, from which come the names and marks of all that the request makes. */
  readonly seed: string;
  /** Absent for work that Refit starts by itself. */
  readonly user?: Principal;
  readonly options: RequestOptions;
  readonly intent: Intent;
  /** For a retry, the ids of the failed requests that it takes up. */
  readonly retries?: readonly string[];
  /** From reading it. */
  readonly warnings: readonly Problem[];
}

/** All that can happen to a deployment. */
export type Input =
  | { readonly kind: 'request'; readonly request: Request }
  /** `requestId` is the cancellation's own id, and `target` that of the request to cancel. */
  | { readonly kind: 'cancel'; readonly requestId: string; readonly target: string; readonly user: Principal }
  | { readonly kind: 'outcome'; readonly outcome: Outcome }
  | { readonly kind: 'verdict'; readonly verdict: Verdict }
  | { readonly kind: 'timer'; readonly id: string };
