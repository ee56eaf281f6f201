import type { Outcome, Principal, RequestOptions, Site, Verdict } from '@refit/messages';
import { type Action, type DeploymentEdit, type Problem, removesDeployment } from '@refit/model';

export type Intent =
  /** With `revertsTo`, the edit restores that revision from the deployment's history. */
  | { readonly kind: 'edit'; readonly edit: DeploymentEdit; readonly revertsTo?: number }
  /** On the whole service, or on one VM. A retry on the whole service lists in `only` the VMs that were not done. */
  | {
      readonly kind: 'action';
      readonly action: Action;
      readonly vm?: string;
      readonly force?: boolean;
      readonly only?: readonly string[];
    }
  | { readonly kind: 'retry'; readonly requestId: string }
  /** What a retry becomes if the failed edit was stored: the groups that it converged, and the VMs that it worked on. */
  | {
      readonly kind: 'resume';
      readonly deploying: boolean;
      readonly groups?: readonly string[];
      readonly vms?: readonly string[];
    }
  /** A retry lists in `finishes` the groups, and `NETWORKS`, that the failed repair left unfinished. */
  | { readonly kind: 'drift'; readonly repair: boolean; readonly finishes?: readonly string[] }
  | AutomaticIntent;

/** Work that Refit starts by itself. */
export type AutomaticIntent =
  | { readonly kind: 'heal'; readonly triggers: readonly Trigger[] }
  | { readonly kind: 'scale'; readonly group: string; readonly by: 1 | -1; readonly trigger: Trigger }
  /** Runs the hooks that are owed by VMs which came alive while no step waited for them. */
  | { readonly kind: 'hooks'; readonly vms: readonly string[] }
  /** Removes what an executor may have made after it lost its lease. */
  | { readonly kind: 'sweep'; readonly site: Site; readonly marks: readonly string[] };

/** The reading of a KPI that made a rule act. */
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
  /** It has stopped automatic work to get its turn. */
  readonly interruptedAutomatic?: boolean;
  /** From parsing it. */
  readonly warnings: readonly Problem[];
}

export function isReadOnly({ options, intent }: Request): boolean {
  return options.dry_run === true || (intent.kind === 'drift' && !intent.repair);
}

export function isUndeploy({ intent }: Request): boolean {
  return intent.kind === 'edit' && removesDeployment(intent.edit.edit);
}

/** All that can happen to a deployment. */
export type Input =
  | { readonly kind: 'request'; readonly request: Request }
  /** `requestId` is the cancellation's own id, and `target` that of the request to cancel. */
  | { readonly kind: 'cancel'; readonly requestId: string; readonly target: string; readonly user: Principal }
  | { readonly kind: 'outcome'; readonly outcome: Outcome }
  | { readonly kind: 'verdict'; readonly verdict: Verdict }
  /** With `outage`, steps and verdicts could not get through the broker, so their silence proves nothing. */
  | { readonly kind: 'timer'; readonly id: string; readonly outage?: boolean };
