import type { Deployment } from '@refit/model';
import type { OwnIntent, Trigger } from '../input.ts';
import { converge } from '../planning/converge.ts';
import { type Sketch, START, shownFor } from '../planning/graph.ts';
import type { Proposal } from '../planning/proposal.ts';
import type { Draft } from '../state/draft.ts';

export function healing(draft: Draft, trigger: Trigger): Sketch {
  const vm = draft.vms.get(trigger.vm);
  return {
    tasks: [{ kind: 'grace', trigger }],
    shown: shownFor(vm, `Recover VM ${vm.name}, unless it comes back by itself`, 'interrupts', true),
    always: true,
  };
}

export function proposeHealing({ graph, draft }: Proposal, triggers: readonly Trigger[]): void {
  graph.unbounded(
    START,
    triggers.map((trigger) => healing(draft, trigger)),
  );
}

export function proposeScaling(
  proposal: Proposal,
  config: Deployment,
  { group, by, trigger }: Extract<OwnIntent, { kind: 'scale' }>,
): void {
  const { rosters, leaving } = converge(proposal, { config, scope: new Set([group]), by });
  const [way, type] = by > 0 ? (['out', 'VM_SCALE_OUT'] as const) : (['in', 'VM_SCALE_IN'] as const);
  proposal.opening = { type: `${type}_INIT`, message: `VM scale ${way} triggered`, trigger };
  proposal.closing = {
    type: `${type}_COMPLETE`,
    success: `VM scale ${way} completed successfully`,
    failure: `VM scaled ${way} failed:`,
    source: leaving[0] ?? proposal.draft.vms.get(trigger.vm),
    target: rosters[0]?.arriving[0]?.name,
  };
}
