import type { Availability, Change, Drift, EventType, ServiceState } from '@refit/messages';
import type { Deployment, Path, Problem } from '@refit/model';
import { type ClassifiedChange, effectOf } from '../config/update-kinds.ts';
import type { DecisionContext } from '../state/context.ts';
import type { Request, Trigger } from '../state/input.ts';
import type { FinalEvent } from '../state/plan.ts';
import type { VmTemplate } from '../state/records.ts';
import { uuidFrom } from '../util/ids.ts';
import { Graph } from './graph.ts';
import { VimLookups } from './vim-lookups.ts';

/** What a request would do. Making one changes nothing; the engine accepts it once it has passed every check. */
export class Proposal {
  readonly ctx: DecisionContext;
  readonly request: Request;
  readonly lookups: VimLookups;
  readonly graph = new Graph();
  readonly problems: Problem[] = [];
  readonly warnings: Problem[];

  changes: Change[] = [];
  availability?: Availability[];
  drift?: Drift[];
  /** Only if it changes. The value is absent for an undeploy. */
  config?: { readonly value?: Deployment };
  /** The templates that groups take on. */
  readonly templates = new Map<string, { key: string; template: VmTemplate }>();
  /** The groups that an edit changes. */
  edited: ReadonlySet<string> = new Set();
  /** Groups whose VMs are to be watched afresh. */
  readonly rewatched = new Set<string>();
  /** Groups, and `NETWORKS`, that the steps bring all the way to their configuration. */
  completed: ReadonlySet<string> = new Set();
  /** The service's state while the steps run, if it is not the one that it has. */
  during?: ServiceState;
  /** An event to send as soon as the request is taken up. */
  firstEvent?: { readonly type: EventType; readonly message: string; readonly trigger: Trigger };
  finalEvent?: FinalEvent;
  /** It takes up all that earlier plans left undone. */
  repairs = false;
  /** All that `uuid` has given. */
  readonly generated = new Set<string>();

  constructor(ctx: DecisionContext, request: Request, checked: boolean) {
    this.ctx = ctx;
    this.request = request;
    this.lookups = new VimLookups(ctx, checked);
    this.warnings = [...request.warnings];
  }

  /** The same in both plannings of a request. */
  uuid(...parts: readonly unknown[]): string {
    const uuid = uuidFrom(this.request.seed, ...parts);
    this.generated.add(uuid);
    return uuid;
  }

  /** `config` is absent for an undeploy. */
  setConfig(config: Deployment | undefined, changes: readonly ClassifiedChange[]): void {
    this.config = { value: config };
    this.changes = changes.map((change) => ({
      op: change.op,
      path: this.ctx.pathTo(change.path),
      old: change.old,
      new: change.new,
      effect: effectOf(change) === 'template' && !this.request.options.rollout ? 'redeploy' : 'now',
    }));
  }

  reject(path: Path, message: string, code?: Problem['code']): void {
    const problem = this.ctx.problem(path, message, code);
    const known = this.problems.some((other) => other.path === problem.path && other.message === message);
    if (!known) this.problems.push(problem);
  }

  warn(path: Path, message: string): void {
    this.warnings.push(this.ctx.problem(path, message));
  }

  get rejected(): boolean {
    return this.problems.length > 0;
  }
}
