import type { Change } from '@refit/messages';
import type { JSX } from 'preact';
import { shortPath } from './problems.tsx';

/** A value as indented `name: value` lines. */
function linesOf(value: unknown, indent = ''): string[] {
  if (typeof value !== 'object' || value === null) return [indent + String(value)];
  if (Array.isArray(value)) return value.flatMap((entry) => linesOf(entry, indent));
  return Object.entries(value).flatMap(([name, inner]) =>
    (Array.isArray(inner) ? inner : [inner]).flatMap((entry) =>
      typeof entry === 'object'
        ? [`${indent}${name}:`, ...linesOf(entry, `${indent}  `)]
        : `${indent}${name}: ${entry}`,
    ),
  );
}

const signed = (sign: string, value: unknown): string =>
  linesOf(value)
    .map((line) => `${sign} ${line}`)
    .join('\n');

export function Diff({ changes, several }: { changes: readonly Change[]; several?: boolean }): JSX.Element {
  return (
    <ul class="diff" aria-label="Changes">
      {changes.map(({ path, old, new: current, effect }) => (
        <li key={path}>
          <div class="path">
            <code>{shortPath(path, several)}</code>
            {effect === 'redeploy' && <span class="badge off">at the next redeploy</span>}
          </div>
          {old !== undefined && <del>{signed('−', old)}</del>}
          {current !== undefined && <ins>{signed('+', current)}</ins>}
        </li>
      ))}
    </ul>
  );
}
