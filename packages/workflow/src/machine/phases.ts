import type { Problem } from '@refit/model';
import { everything } from '../goals/common.ts';
import { placementKey, policiesOf } from '../placements.ts';
import { ABILITIES } from '../rules/support.ts';
import { same } from '../same.ts';
import type { Draft } from '../state/draft.ts';
import type { Outline, Step } from '../state/plan.ts';
import { NETWORKS } from '../state/records.ts';
import { rewatch } from '../watching.ts';
import { close, rollsBack } from './closing.ts';
import { finishChecks } from './opening.ts';
import { install } from './steps.ts';

const UNDO = 'Undo: ';

/** Moves the plan on if its phase is over: from checking to working, to undoing if need be, to its end. */
export function endPhase(draft: Draft): boolean {
  const { phase, open, halt, placed } = draft.run.get();
  if (phase === 'checking') {
    if (halt) close(draft, halt, problemsOf(draft));
    else if (open === 0) finishChecks(draft);
    return halt !== undefined || open === 0;
  }
  if (open > 0) return false;

  if (phase === 'working' && halt) beginUndo(draft);
  else if (!placed) {
    draft.run.patch({ placed: true });
    install(draft, placementUpdates(draft));
  } else {
    noteUnfinished(draft, phase);
    close(draft, halt ?? 'succeeded', problemsOf(draft));
  }
  return true;
}

function problemsOf(draft: Draft): Problem[] {
  const { reasons, left } = draft.run.get();
  return [...reasons, ...left.map((what) => `Not undone: ${what.replace(UNDO, '')}`)].map((message) =>
    draft.problem([], message),
  );
}

export function noteUnfinished(draft: Draft, phase: Step['phase']): void {
  const short = draft.steps.all().filter((step) => step.phase === phase && step.status !== 'done');
  const names = short.flatMap(({ completes }) => completes ?? []);
  if (names.length > 0) draft.patchHead({ unfinished: [...new Set([...draft.head.unfinished, ...names])] });
}

/** Walks the graph backwards. A rollback undoes every step; otherwise only what failed half made is cleared away. */
function beginUndo(draft: Draft): void {
  const all = rollsBack(draft);
  if (all) restoreSettings(draft);
  else noteUnfinished(draft, 'working');

  const steps = draft.steps.all().filter((step) => all || step.litter);
  const places = new Map(steps.sort((a, b) => b.number - a.number).map(({ id }, at) => [id, at]));
  draft.run.patch({ phase: 'undoing', placed: false });
  install(
    draft,
    steps.map(({ undo, retraction, status, shown, completes, next }): Outline => {
      const after = next.flatMap((id) => places.get(id) ?? []);
      if (undo.length === 0) return { tasks: [], after };
      return {
        tasks: retraction && status === 'done' ? [...undo, retraction] : undo,
        shown: shown && { ...shown, summary: UNDO + shown.summary, impact: undefined },
        completes: completes ?? shown?.vm_group,
        after,
      };
    }),
  );
}

function restoreSettings(draft: Draft): void {
  const { before } = draft.plan.get();
  if (!before) return;
  // A first deploy keeps its configuration until the undo has succeeded, so that what is left can be undeployed.
  const first = before.config !== undefined && before.config.value === undefined;
  if (before.config?.value) draft.config.set(before.config.value);
  for (const [group, build] of before.groups) if (build !== null) draft.groups.set(group, build);
  draft.patchHead({ unfinished: first ? [...everything(draft, draft.config.find())] : before.unfinished });
  for (const { name } of draft.vmsOf(new Set(before.rewatched))) rewatch(draft, name);
}

/** Where a rule lists its VMs, it is brought up to date once, after whatever made or removed them. */
function placementUpdates(draft: Draft): Outline[] {
  if (draft.run.get().made === 0 || draft.plan.get().undeploys) return [];
  return draft.resources.all().flatMap((rule): Outline | [] => {
    if (rule.kind !== 'placement' || !ABILITIES[draft.vimType(rule.site)].rulesListVms) return [];
    const policy = policiesOf(draft.config.find()).find(
      (candidate) => placementKey(candidate, rule.site) === rule.key,
    );
    if (!policy) return [];
    const vms = draft
      .vmsOf(new Set(policy.groups))
      .filter(({ site }) => placementKey(policy, site) === rule.key);
    const members = vms.flatMap(({ instance }) => instance?.id ?? []);
    if (same(members, rule.members)) return [];
    return {
      tasks: [{ kind: 'create_resource', resource: { ...rule, members } }],
      shown: { summary: `Set the VMs of the placement rule ${rule.name}`, irreversible: false },
      completes: NETWORKS,
      after: [],
    };
  });
}
