import type { Availability, PlannedStep, Result } from '@refit/messages';
import { showChanges, sign } from './changes.ts';
import { showDrift, showProblems } from './results.ts';
import { count, escapeControls, styled } from './text.ts';

/** In a plan of more steps than this, those that differ only in their VM are summed up. */
const MOST_STEPS = 60;
const SHOWN_OF_A_KIND = 3;

export function changesNothing({ changes, steps }: Result): boolean {
  return changes.length + steps.length === 0;
}

function lossesOf({ vm, loses = [] }: PlannedStep): string {
  return loses.map((lost) => lost.replace(` of VM ${vm}`, '')).join(', ');
}

function showStep(step: PlannedStep): string {
  const { impact, summary, irreversible, loses } = step;
  const cautions = [
    ...(irreversible ? ['cannot be undone'] : []),
    ...(loses ? [`loses ${lossesOf(step)}`] : []),
  ];
  const caution = cautions.length > 0 ? styled('red', `  (${cautions.join('; ')})`) : '';
  return `  ${sign(impact)} ${escapeControls(summary)}${caution}`;
}

function showSteps(steps: readonly PlannedStep[], all?: boolean): string[] {
  if (all || steps.length <= MOST_STEPS) return steps.map(showStep);
  const kinds = new Map<string, PlannedStep[]>();
  for (const step of steps) {
    const { vm, vm_group, summary, loses } = step;
    const kind = JSON.stringify([vm_group, vm ? summary.replaceAll(vm, '') : summary, loses?.length]);
    if (!kinds.get(kind)?.push(step)) kinds.set(kind, [step]);
  }
  return [...kinds.values()].flatMap((alike) => {
    const more = alike.length - SHOWN_OF_A_KIND;
    if (more < 2) return alike.map(showStep);
    const rest = `  ${sign(alike[0]?.impact)} and ${more} more like these; --all lists them`;
    return [...alike.slice(0, SHOWN_OF_A_KIND).map(showStep), rest];
  });
}

function showAvailability({ vm_group, serving, stay_up }: Availability): string {
  const text = `  ${vm_group}: ${stay_up} of ${count(serving, 'serving VM')} will stay up`;
  return styled(serving > 0 && stay_up === 0 ? 'red' : undefined, text);
}

/** With `asking`, a question follows, so it does not say how to apply the plan. */
export function showPlan(
  result: Result,
  { all, asking }: { all?: boolean; asking?: boolean } = {},
): string[] {
  const { changes, steps, warnings, deployments, revision, availability = [], plan_id } = result;
  const vms = (impact: PlannedStep['impact']): number =>
    steps.filter((step) => step.vm && step.impact === impact).length;
  const names = [...(result.tenants ?? []), ...deployments.map(({ tenant, name }) => `${tenant}/${name}`)];
  const summary = `${count(vms('creates'), 'VM')} to create, ${vms('interrupts')} to interrupt, ${vms('removes')} to delete.`;
  const guards = [
    ...(revision === undefined ? [] : [` To apply only at this revision, add --if-revision ${revision}.`]),
    ...(plan_id === undefined ? [] : [`\nTo apply only this plan, add --if-plan ${escapeControls(plan_id)}`]),
  ];
  return [
    styled(
      'bold',
      `${names.length > 0 ? `Plan for ${names.join(', ')}` : 'Plan'}${result.kind === 'deploy' ? ' (not deployed yet)' : ''}`,
    ),
    ...showDrift(result),
    ...(changes.length > 0 ? ['Changes:', ...showChanges(changes, deployments.length > 1)] : []),
    ...(steps.length > 0 ? ['Steps:', ...showSteps(steps, all)] : []),
    ...(availability.length > 0 ? ['Availability:', ...availability.map(showAvailability)] : []),
    ...showProblems('warning', warnings),
    changesNothing(result) ? 'Nothing would change.' : summary + (asking ? '' : guards.join('')),
  ];
}
