import type { Change, Drift, EventType, ServiceState } from '@refit/messages';
import type { Deployment, Path, Problem } from '@refit/model';
import { uuidFrom } from '../ids.ts';
import type { Request, Trigger } from '../input.ts';
import type { Draft } from '../state/draft.ts';
import type { Closing } from '../state/plan.ts';
import type { Build } from '../state/records.ts';
import { Catalog } from './catalog.ts';
import { Graph } from './graph.ts';

/** What a request would do. Making one changes nothing; the machine adopts it once it has passed every check. */
export class Proposal {
  readonly draft: Draft;
  readonly request: Request;
  readonly catalog: Catalog;
  readonly graph: Graph;
  readonly problems: Problem[] = [];
  readonly warnings: Problem[];

  changes: Change[] = [];
  drift?: Drift[];
  /** Only if it changes. The value is absent for an undeploy. */
  config?: { readonly value?: Deployment };
  /** The builds that groups take on. */
  readonly builds = new Map<string, Build>();
  /** Groups whose VMs are to be watched afresh. */
  readonly rewatched = new Set<string>();
  /** Groups, and `NETWORKS`, that the steps bring all the way to their configuration. */
  completed: ReadonlySet<string> = new Set();
  /** The service's state while the steps run, if it is not the one that it has. */
  during?: ServiceState;
  /** An event to send as soon as the request is taken up. */
  opening?: { readonly type: EventType; readonly message: string; readonly trigger: Trigger };
  closing?: Closing;
  /** It takes up all that earlier plans left undone. */
  repairs = false;

  constructor(draft: Draft, request: Request, checked: boolean) {
    this.draft = draft;
    this.request = request;
    this.catalog = new Catalog(draft, checked);
    this.graph = new Graph(draft.environment.limits.steps_in_flight);
    this.warnings = [...request.warnings];
  }

  /** The same in both plannings of a request. */
  uuid(...parts: readonly unknown[]): string {
    return uuidFrom(this.request.seed, ...parts);
  }

  reject(path: Path, message: string, code?: Problem['code']): void {
    const problem = this.draft.problem(path, message, code);
    const known = this.problems.some((other) => other.path === problem.path && other.message === message);
    if (!known) this.problems.push(problem);
  }

  warn(path: Path, message: string): void {
    this.warnings.push(this.draft.problem(path, message));
  }

  get rejected(): boolean {
    return this.problems.length > 0;
  }
}
