import type { Change } from '@refit/messages';
import { escapeControls, type Style, styled } from './text.ts';

const SIGNS = {
  add: ['+', 'green'],
  creates: ['+', 'green'],
  update: ['~', 'yellow'],
  interrupts: ['!', 'yellow'],
  delete: ['-', 'red'],
  removes: ['-', 'red'],
} as const satisfies Record<string, readonly [string, Style]>;

export function sign(kind: keyof typeof SIGNS | undefined): string {
  return kind ? styled(SIGNS[kind][1], SIGNS[kind][0]) : ' ';
}

const LITERAL = `('[^']*'|"[^"]*")`;
const ROOT = new RegExp(
  `^/esc_datamodel/tenants/tenant\\[name=${LITERAL}\\]/deployments/(?:deployment\\[name=${LITERAL}\\]/)?`,
);

/** Drops the part of a path that only names the deployment or, if `named`, shortens it to `tenant/name: `. */
function relativePath(path: string, named: boolean): string {
  return path.replace(ROOT, (_, tenant: string, name?: string) => {
    const names = [tenant, ...(name ? [name] : [])].map((quoted) => quoted.slice(1, -1));
    return named ? `${names.join('/')}: ` : '';
  });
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
  named = false,
): string[] {
  return changes.flatMap(({ op, path, old, new: current, effect }) => {
    const value = op === 'delete' ? old : current;
    const entry = op !== 'update' && typeof value === 'object' && !Array.isArray(value);
    const values =
      op === 'update' ? `: ${valueText(old)} -> ${valueText(current)}` : entry ? '' : `: ${valueText(value)}`;
    const later = effect === 'redeploy' ? styled('cyan', '  (at the next redeploy or scale-out)') : '';
    const details = entry && op === 'add' ? outline(value, '      ').map((line) => styled('dim', line)) : [];
    return [`  ${sign(op)} ${escapeControls(relativePath(path, named) + values)}${later}`, ...details];
  });
}
