import type { Objection } from '@refit/messages';
import type { VmBuild } from '../driver.ts';
import type { Filled } from './template.ts';

/** So that a file cannot make a Result of any size. */
const MAX_NAMES_SHOWN = 20;

export function warningsFor(dst: string, { unfilled, hasDirectives }: Filled): string[] {
  const place = `The day-0 data "${dst}"`;
  const warnings = unfilled
    .slice(0, MAX_NAMES_SHOWN)
    .map(
      (name) =>
        `${place} uses $${name}, which has no value, so it is not filled in. Check the name and the nicid, or give that interface a fixed address from a pool with a netmask and a gateway.`,
    );
  if (hasDirectives)
    warnings.push(
      `${place} has Velocity directives or method calls, which are not run. Only variables are filled in.`,
    );
  return warnings;
}

export function day0Warnings(day0: VmBuild['day0']): Objection[] {
  return day0.flatMap(({ warnings = [] }) =>
    warnings.map((reason): Objection => ({ element: 'config_data', reason, warning: true })),
  );
}
