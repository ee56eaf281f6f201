import type { PlannedStep } from '@refit/messages';
import type { Outline } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { TaskOf } from '../tasks/task.ts';

export interface Sketch extends Omit<Outline, 'after'> {
  /** Steps of a stage that share a lane run in turn. */
  readonly lane?: string;
}

/** The steps that something must wait for. */
export type Point = readonly number[];
export const START: Point = [];

/** A plan's steps, built a stage at a time. */
export class Graph {
  readonly outlines: Outline[] = [];
  readonly #width: number;

  /** A stage runs `width` steps at once at most, so that one large plan cannot crowd out the others. */
  constructor(width: number) {
    this.#width = width;
  }

  /** Adds steps that run side by side after a point, and gives the point at which all have ended. */
  stage(after: Point, sketches: readonly Sketch[], width: number = this.#width): Point {
    const first = this.outlines.length;
    const lanes = new Map<string | number, number>();
    for (const [at, { lane = at % width, ...sketch }] of sketches.entries()) {
      const ahead = lanes.get(lane);
      this.outlines.push({ ...sketch, after: ahead === undefined ? after : [ahead] });
      lanes.set(lane, first + at);
    }
    const ends = [...lanes.values()];
    if (ends.length <= 1) return ends.length === 0 ? after : ends;
    return [this.outlines.push({ tasks: [], after: ends }) - 1];
  }

  /** For steps that only wait, and so take up no executor. */
  unbounded(after: Point, sketches: readonly Sketch[]): Point {
    return this.stage(after, sketches, sketches.length);
  }
}

export function shownFor(
  { name, group }: Pick<Vm, 'name' | 'group'>,
  summary: string,
  impact?: PlannedStep['impact'],
  irreversible = false,
): PlannedStep {
  return { summary, vm: name, vm_group: group, impact, irreversible };
}

export function awaiting(
  vm: Pick<Vm, 'name' | 'group'>,
  how: Omit<TaskOf<'await_alive'>, 'kind' | 'vm'>,
): Sketch {
  return {
    tasks: [{ kind: 'await_alive', vm: vm.name, ...how }],
    shown: shownFor(vm, `Wait for VM ${vm.name} to come alive`),
    always: true,
  };
}
