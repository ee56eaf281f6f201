import type { StepSpec } from '../state/plan.ts';

/** The steps that something must wait for. */
export type Dependencies = readonly number[];
export const START: Dependencies = [];

/** A plan's steps, built a stage at a time. How many of a stage's steps run at once is decided as they run. */
export class Graph {
  readonly specs: StepSpec[] = [];

  /** Adds steps that may run side by side after a point, and gives the point at which all have ended. */
  stage(after: Dependencies, specs: readonly StepSpec[]): Dependencies {
    const added = specs.map((spec) => this.specs.push({ ...spec, after }) - 1);
    if (added.length <= 1) return added.length === 0 ? after : added;
    return [this.specs.push({ tasks: [], after: added }) - 1];
  }

  /** The point at which every step so far has ended. */
  end(): Dependencies {
    const awaited = new Set(this.specs.flatMap(({ after = [] }) => after));
    const last = [...this.specs.keys()].filter((at) => !awaited.has(at));
    return last.length <= 1 ? last : [this.specs.push({ tasks: [], after: last }) - 1];
  }

  /** Adds stages that run one after another. */
  stages(after: Dependencies, stages: readonly (readonly StepSpec[])[]): Dependencies {
    return stages.reduce((point, specs) => this.stage(point, specs), after);
  }
}
