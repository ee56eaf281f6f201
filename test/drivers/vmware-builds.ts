import type { PlanBuild, VmBuild } from '@refit/executor';
import { expect } from 'vitest';
import { renderDay0 } from '../../packages/executor/src/day0/index.ts';
import { testHost } from './job.ts';

/** Day-0 text that the executor's own code fills in, once the driver gives it the addresses. */
export function filledDay0(entries: Record<string, string>): Pick<VmBuild, 'day0' | 'day0With'> {
  const day0 = Object.entries(entries).map(([dst, data]) => ({ dst, data }));
  const spec = { mark: '', name: '', imageId: '', nics: [], day0 };
  return {
    day0: day0.map(({ dst, data }) => ({ dst, content: Buffer.from(data) })),
    day0With: (ports) => renderDay0(testHost(), spec, ports, { simulated: false }),
  };
}

/** A plan that adds this VM to the group `g`, unless `counts` says otherwise. */
export function planOf(vm?: VmBuild, counts: Partial<PlanBuild['vms'][number]> = {}): PlanBuild {
  const vms = vm ? [{ group: 'g', vm, adds: 1, replaces: [], ...counts }] : [];
  return { vms, ports: [], networks: 0, subnets: 0, placements: 0 };
}

export const objection = (element: string | undefined, words: string, warning?: true) => ({
  group: 'g',
  element,
  warning,
  reason: expect.stringContaining(words),
});
