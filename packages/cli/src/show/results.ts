import type { Availability, Change, PlannedStep, Result } from '@refit/messages';
import type { Problem } from '@refit/model';
import { count, escapeControls, type Style, styled } from './text.ts';

const SIGNS = {
  add: ['+', 'green'],
  creates: ['+', 'green'],
  update: ['~', 'yellow'],
  interrupts: ['!', 'yellow'],
  delete: ['-', 'red'],
  removes: ['-', 'red'],
} as const satisfies Record<string, readonly [string, Style]>;

function sign(kind: keyof typeof SIGNS | undefined): string {
  return kind ? styled(SIGNS[kind][1], SIGNS[kind][0]) : ' ';
}

/** Drops the part of a path that only names the deployment. */
function relativePath(path: string): string {
  const literal = `(?:'[^']*'|"[^"]*")`;
  const root = new RegExp(
    `^/esc_datamodel/tenants/tenant\\[name=${literal}\\]/deployments/(deployment\\[name=${literal}\\]/)?`,
  );
  return path.replace(root, '');
}

function valueText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** An added list entry, as indented `name: value` lines. */
function outline(value: unknown, indent: string): string[] {
  return Object.entries(value as object).flatMap(([name, inner]) => {
    const entries: unknown[] = Array.isArray(inner) && typeof inner[0] === 'object' ? inner : [inner];
    return entries.flatMap((entry) => {
      const nested = Object.values(typeof entry === 'object' ? (entry as object) : {}).some(
        (part) => typeof part === 'object',
      );
      if (nested) return [`${indent}${name}:`, ...outline(entry, `${indent}  `)];
      if (typeof entry !== 'object' || Array.isArray(entry)) return `${indent}${name}: ${valueText(entry)}`;
      return `${indent}${name}: ${Object.entries(entry as object)
        .map(([key, part]) => `${key}=${valueText(part)}`)
        .join(' ')}`;
    });
  });
}

export function showChanges(
  changes: readonly (Omit<Change, 'effect'> & Partial<Change>)[],
  wholePaths = false,
): string[] {
  return changes.flatMap(({ op, path, old, new: current, effect }) => {
    const value = op === 'delete' ? old : current;
    const entry = op !== 'update' && typeof value === 'object' && !Array.isArray(value);
    const values =
      op === 'update' ? `: ${valueText(old)} -> ${valueText(current)}` : entry ? '' : `: ${valueText(value)}`;
    const later = effect === 'redeploy' ? styled('cyan', '  (at the next redeploy or scale-out)') : '';
    const details = entry && op === 'add' ? outline(value, '      ').map((line) => styled('dim', line)) : [];
    return [
      `  ${sign(op)} ${escapeControls((wholePaths ? path : relativePath(path)) + values)}${later}`,
      ...details,
    ];
  });
}

function showStep({ impact, summary, irreversible, loses = [] }: PlannedStep): string[] {
  return [
    `  ${sign(impact)} ${escapeControls(summary)}${irreversible ? styled('red', '  (cannot be undone)') : ''}`,
    ...loses.map((lost) => styled('red', `      loses ${lost}`)),
  ];
}

function showAvailability({ vm_group, serving, stay_up }: Availability): string {
  const text = `  ${vm_group}: ${stay_up} of ${count(serving, 'serving VM')} will stay up`;
  return styled(serving > 0 && stay_up === 0 ? 'red' : undefined, text);
}

function showProblems(label: string, style: Style, problems: readonly Problem[]): string[] {
  return problems.flatMap(({ path, message, line, column }) => {
    const position =
      line === undefined || message.includes(`ine ${line}`) ? [] : [`line ${line}, column ${column}`];
    const place = [...position, ...(path === '/' || path === '' ? [] : [path])].join(', ');
    return [
      `${styled(style, `${label}:`)} ${escapeControls(message)}`,
      ...(place ? [styled('dim', `  at ${place}`)] : []),
    ];
  });
}

function showDrift({ drift }: Result): string[] {
  if (!drift) return [];
  if (drift.length === 0) return ['No drift: the VIM agrees with the record.'];
  return drift.map(
    ({ finding, message }) => `${styled('yellow', finding.padEnd(9))}  ${escapeControls(message)}`,
  );
}

export function showPlan(result: Result): string[] {
  const { changes, steps, warnings, deployments, revision, availability = [], plan_id } = result;
  const vms = (impact: PlannedStep['impact']): number =>
    steps.filter((step) => step.vm && step.impact === impact).length;
  const names = [
    ...(result.tenants ?? []),
    ...deployments.map(({ tenant, name }) => `${tenant}/${name}`),
  ].join(', ');
  const summary = `${count(vms('creates'), 'VM')} to create, ${vms('interrupts')} to interrupt, ${vms('removes')} to delete.`;
  const guards = [
    ...(revision === undefined ? [] : [` To apply only at this revision, add --if-revision ${revision}.`]),
    ...(plan_id === undefined ? [] : [`\nTo apply only this plan, add --if-plan ${escapeControls(plan_id)}`]),
  ];
  return [
    styled('bold', names ? `Plan for ${escapeControls(names)}` : 'Plan'),
    ...showDrift(result),
    ...(changes.length > 0 ? ['Changes:', ...showChanges(changes, deployments.length > 1)] : []),
    ...(steps.length > 0 ? ['Steps:', ...steps.flatMap(showStep)] : []),
    ...(availability.length > 0 ? ['Availability:', ...availability.map(showAvailability)] : []),
    ...showProblems('warning', 'yellow', warnings),
    changes.length + steps.length === 0 ? 'Nothing would change.' : summary + guards.join(''),
  ];
}

export function showOutcome(result: Result): string[] {
  const { id, status, problems, warnings, revision, changes, steps, drift } = result;
  const idle =
    status === 'succeeded' && changes.length + steps.length === 0 && !drift && revision !== undefined;
  const at = revision && status !== 'rejected' ? `, at revision ${revision}` : '';
  return [
    ...showDrift(result),
    ...showProblems('warning', 'yellow', warnings),
    ...showProblems('error', 'red', problems),
    styled(
      problems.length > 0 ? 'red' : 'bold',
      `Request ${id} ${status}${at}.${idle ? ' Nothing had to change.' : ''}`,
    ),
  ];
}
