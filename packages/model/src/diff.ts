import type { Path } from './path.ts';
import type { Deployment } from './schema.ts';
import { type Data, deploymentNode, entryKey, entrySegment, mapChildren, type SchemaNode } from './tree.ts';

export interface Difference {
  op: 'add' | 'update' | 'delete';
  /** From the deployment down; empty for the whole of it. */
  path: Path;
  old?: unknown;
  new?: unknown;
}

/**
 * What differs, in the schema's order. A list's entry that comes or goes is one difference; a container is always
 * descended into; a leaf-list is one value. Secrets appear only as their length.
 */
export function diff(before: Deployment | undefined, after: Deployment | undefined): Difference[] {
  return diffEntry(deploymentNode, before, after, []);
}

export function diffEntry(
  node: SchemaNode,
  before: Data | undefined,
  after: Data | undefined,
  path: Path,
): Difference[] {
  const found: Difference[] = [];
  compareEntry(node, before, after, path, found);
  return found;
}

function compareEntry(
  node: SchemaNode,
  before: Data | undefined,
  after: Data | undefined,
  path: Path,
  found: Difference[],
): void {
  if (before === after) return;
  if (before && after) compareChildren(node, before, after, path, found);
  else found.push(difference(node, before, after, path));
}

function compareChildren(node: SchemaNode, before: Data, after: Data, path: Path, found: Difference[]): void {
  for (const child of node.children) {
    const [old, value] = [before[child.name], after[child.name]];
    if (old === value) continue;
    const childPath = [...path, { name: child.name }];
    if (child.kind === 'container') {
      compareChildren(child, (old ?? {}) as Data, (value ?? {}) as Data, childPath, found);
    } else if (child.kind === 'list') {
      compareList(child, (old ?? []) as Data[], (value ?? []) as Data[], path, found);
    } else if (
      child.kind === 'leaf' ||
      !sameValues(child, (old ?? []) as unknown[], (value ?? []) as unknown[])
    ) {
      found.push(difference(child, old, value, childPath));
    }
  }
}

function compareList(
  node: SchemaNode,
  before: Data[],
  after: Data[],
  parent: Path,
  found: Difference[],
): void {
  const byKey = (entries: Data[]): Map<string, Data> =>
    new Map(entries.map((entry) => [entryKey(node, entry), entry]));
  const [old, kept] = [byKey(before), byKey(after)];
  for (const [key, entry] of new Map([...old, ...kept])) {
    if (old.get(key) === kept.get(key)) continue;
    compareEntry(node, old.get(key), kept.get(key), [...parent, entrySegment(node, entry)], found);
  }
}

function sameValues(node: SchemaNode, before: unknown[], after: unknown[]): boolean {
  if (before.length !== after.length) return false;
  if (node.ordered) return before.every((value, index) => value === after[index]);
  const old = new Set(before);
  return after.every((value) => old.has(value));
}

function difference(node: SchemaNode, before: unknown, after: unknown, path: Path): Difference {
  if (before === undefined) return { op: 'add', path, new: withoutSecrets(node, after) };
  if (after === undefined) return { op: 'delete', path, old: withoutSecrets(node, before) };
  return { op: 'update', path, old: withoutSecrets(node, before), new: withoutSecrets(node, after) };
}

function withoutSecrets(node: SchemaNode, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => withoutSecrets(node, item));
  if (node.secret) {
    const { length } = String(value);
    return `(${length} ${length === 1 ? 'character' : 'characters'})`;
  }
  return mapChildren(node, value, withoutSecrets);
}
