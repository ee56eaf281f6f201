import { formatPath, type Path } from '../path.ts';
import type { Problem } from '../problem.ts';
import { type Data, entryKey, entrySegment, type Scalar, type SchemaNode, valueSegment } from '../tree.ts';
import { WITHHELD } from '../write-only.ts';
import { type Edit, type EditItem, isRemoval, type Operation, operationOf, scalarOf } from './edit.ts';

/** Where an edit is being applied, and where its problems are collected. */
export interface EditContext {
  readonly path: Path;
  /** The inherited operation, which applies unless the node has its own. */
  readonly operation: Operation;
  readonly problems: Problem[];
}

/**
 * Applies RFC 6241, section 7.2, to one container, leaf, list entry or leaf-list value. Undefined means "absent". An
 * unchanged value is returned as the same object, so callers can compare by identity.
 */
export function applyItem(node: SchemaNode, current: unknown, item: EditItem, context: EditContext): unknown {
  const operation = operationOf(item) ?? context.operation;
  if (current !== undefined && operation === 'create') {
    report(context, 'data-exists', `This ${node.name} exists already. Use merge or replace to change it.`);
    return current;
  }
  if (current === undefined && operation === 'delete') {
    report(
      context,
      'data-missing',
      node.name === 'deployment'
        ? 'There is no such deployment to delete. Check the tenant and the name.'
        : `There is no such ${node.name} to delete. Check the path, or use remove, which allows that.`,
    );
  }
  if (isRemoval(operation)) return undefined;
  if (node.kind === 'leaf' || node.kind === 'leaf-list')
    return operation === 'none' ? current : scalarOf(item);
  if (current === undefined && operation === 'none' && node.kind === 'list') {
    report(
      context,
      'data-missing',
      `There is no such ${node.name}, and the default operation is none. Use merge or create to add it.`,
    );
    return undefined;
  }
  return applyChildren(node, current as Data | undefined, item as Edit, { ...context, operation });
}

function applyChildren(
  node: SchemaNode,
  current: Data | undefined,
  edit: Edit,
  context: EditContext,
): Data | undefined {
  const result: Record<string, unknown> = {};
  for (const child of node.children) {
    const old = current?.[child.name];
    const childEdit = edit[child.name];
    const kept = context.operation === 'replace' ? undefined : old;
    const value = childEdit === undefined ? kept : applyChild(child, old, childEdit, context);
    if (value !== undefined) result[child.name] = value;
  }
  resolveChoices(node, result, edit, context);
  if (Object.keys(result).length === 0) return undefined;

  for (const { name, mandatory } of node.children) {
    if (!mandatory || result[name] !== undefined) continue;
    const message = current
      ? `Every ${node.name} needs its ${name}, and this edit would take it away. Keep it, or give another.`
      : `This ${node.name} does not exist yet, and a new one needs ${name}. Add it, or check the names in the path.`;
    report({ ...context, path: [...context.path, { name }] }, 'missing-element', message);
  }
  return node.children.every(({ name }) => result[name] === current?.[name]) ? current : result;
}

function applyChild(
  node: SchemaNode,
  current: unknown,
  edit: NonNullable<Edit[string]>,
  parent: EditContext,
): unknown {
  const context = { ...parent, path: [...parent.path, { name: node.name }] };
  const meant = node.writeOnly ? withStoredValues(node, current, edit, context) : edit;
  if (Array.isArray(meant)) return applyItems(node, current as readonly unknown[] | undefined, meant, parent);
  return meant === undefined ? current : applyItem(node, current, meant as EditItem, context);
}

/** Puts the stored values in place of what was returned for them. */
function withStoredValues(
  node: SchemaNode,
  current: unknown,
  edit: NonNullable<Edit[string]>,
  context: EditContext,
): Edit[string] {
  const stored = [current ?? []].flat() as Scalar[];
  const items = [edit].flat().flatMap((item): EditItem[] => {
    if (scalarOf(item) !== WITHHELD) return [item];
    const operation = operationOf(item) ?? context.operation;
    if (stored.length === 0 && !isRemoval(operation)) {
      const message = `${WITHHELD} stands for the stored ${node.name}, and none is stored here. Give the plain text.`;
      report(context, 'invalid-value', message);
    }
    return stored.map((value) => ({ '@operation': operation, '#text': value }));
  });
  return node.kind === 'leaf-list' ? items : items[0];
}

/**
 * Edits a list or leaf-list. Existing entries keep their order and new ones follow, unless the parent is being
 * replaced.
 */
function applyItems(
  node: SchemaNode,
  current: readonly unknown[] | undefined,
  items: readonly EditItem[],
  parent: EditContext,
): readonly unknown[] | undefined {
  const isList = node.kind === 'list';
  const keyOf = (item: unknown): unknown =>
    isList ? entryKey(node, item as Data) : scalarOf(item as EditItem);
  const before = new Map(current?.map((entry) => [keyOf(entry), entry]));
  const after = new Map(parent.operation === 'replace' ? [] : before);
  after.delete(displacedBy(node, items, parent));
  for (const item of items) {
    const key = keyOf(item);
    const segment = isList ? entrySegment(node, item as Data) : valueSegment(node, key as Scalar);
    const value = applyItem(node, before.get(key), item, { ...parent, path: [...parent.path, segment] });
    if (value === undefined) after.delete(key);
    else after.set(key, value);
  }

  if (after.size === 0) return undefined;
  const unchanged =
    after.size === before.size &&
    [...after].every(([key, value], index) => value === (node.ordered ? current?.[index] : before.get(key)));
  return unchanged ? current : [...after.values()];
}

/** The value, if any, that a merge into this leaf-list takes the place of. */
function displacedBy(
  { displaces }: SchemaNode,
  items: readonly EditItem[],
  parent: EditContext,
): string | undefined {
  if (!displaces || items.some((item) => scalarOf(item) === displaces.former)) return undefined;
  const merged = items.filter((item) => (operationOf(item) ?? parent.operation) === 'merge');
  return merged.some((item) => scalarOf(item) === displaces.value) ? displaces.former : undefined;
}

/** As in a YANG choice, the case that the edit sets displaces the one that was there. */
function resolveChoices(
  node: SchemaNode,
  result: Record<string, unknown>,
  edit: Edit,
  context: EditContext,
): void {
  for (const chosen of node.children) {
    if (!chosen.choice || edit[chosen.name] === undefined || result[chosen.name] === undefined) continue;
    for (const other of node.children) {
      if (other === chosen || other.choice !== chosen.choice || result[other.name] === undefined) continue;
      if (edit[other.name] !== undefined) {
        report(
          context,
          'invalid-value',
          `A ${node.name} takes ${chosen.name} or ${other.name}, not both. Keep one.`,
        );
      }
      delete result[other.name];
    }
  }
}

function report({ path, problems }: EditContext, code: Problem['code'], message: string): void {
  problems.push({ path: formatPath(path), message, code });
}
