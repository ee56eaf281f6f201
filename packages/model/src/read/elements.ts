import { type Edit, type EditItem, isRemoval, type Operation, operationOf, scalarOf } from '../edit/edit.ts';
import type { Path } from '../path.ts';
import { excerpt } from '../problem.ts';
import type { Element } from '../syntax/element.ts';
import { entryKey, entrySegment, type SchemaNode, valueSegment } from '../tree.ts';
import { readOperation } from './attributes.ts';
import type { Diagnostics } from './diagnostics.ts';
import { explainUnknown, findChild } from './names.ts';
import { readValue } from './values.ts';

type Occurrences = [Element, ...Element[]];

/**
 * Reads elements as the children of a schema node. An invalid one is reported and skipped, so one pass finds every
 * problem.
 */
export function readChildren(
  node: SchemaNode,
  elements: readonly Element[],
  path: Path,
  diagnostics: Diagnostics,
): Edit {
  const byNode = new Map<SchemaNode, Occurrences>();
  for (const element of elements) {
    const child = findChild(node, element);
    if (!child)
      diagnostics.refuse(
        below(path, excerpt(element.name)),
        element,
        'unknown-element',
        explainUnknown(node, element),
      );
    else if (!byNode.get(child)?.push(element)) byNode.set(child, [element]);
  }

  const edit: Record<string, Edit[string]> = {};
  for (const [child, occurrences] of byNode) {
    const value = readNode(child, occurrences, path, diagnostics);
    if (value !== undefined) edit[child.name] = value;
  }
  return edit;
}

function readNode(
  node: SchemaNode,
  occurrences: Occurrences,
  parent: Path,
  diagnostics: Diagnostics,
): Edit[string] {
  const path = below(parent, node.name);
  const [first] = occurrences;
  if (node.refused) {
    diagnostics.refuse(
      path,
      first,
      'operation-not-supported',
      `${node.name} is not supported. ${node.refused}.`,
    );
    return undefined;
  }
  const edit = READERS[node.kind](node, occurrences, parent, diagnostics);
  if (node.inert && [edit].flat().some((item) => item !== undefined && !isRemoval(operationOf(item)))) {
    diagnostics.warn(path, first, `${node.name} is stored and returned, but Refit does not act on it.`);
  }
  return edit;
}

const READERS = { container: readContainer, list: readList, leaf: readLeaf, 'leaf-list': readLeafList };

/** A container that is given several times is read as one. */
function readContainer(
  node: SchemaNode,
  occurrences: Occurrences,
  parent: Path,
  diagnostics: Diagnostics,
): Edit {
  const path = below(parent, node.name);
  const [first, ...repeats] = occurrences;
  const operation = readOperation(first, path, diagnostics);
  for (const repeat of repeats) {
    if (readOperation(repeat, path, diagnostics) === operation) continue;
    const message = `${node.name} is also given at line ${first.line}, with another operation. Give it once.`;
    diagnostics.refuse(path, repeat, 'bad-attribute', message);
  }
  if (isRemoval(operation)) return { '@operation': operation };
  for (const element of occurrences) refuseText(element, path, diagnostics);
  const children = repeats.length > 0 ? occurrences.flatMap((element) => element.children) : first.children;
  return withOperation(operation, readChildren(node, children, path, diagnostics));
}

function readList(
  node: SchemaNode,
  occurrences: Occurrences,
  parent: Path,
  diagnostics: Diagnostics,
): Edit[] {
  const seen = new Map<unknown, Element>();
  return occurrences.map((element) => {
    const isKey = (child: Element): boolean => node.keys.includes(findChild(node, child)?.name ?? '');
    const keys = readKeys(
      node,
      element,
      element.children.filter(isKey),
      below(parent, node.name),
      diagnostics,
    );
    const path = keys ? [...parent, entrySegment(node, keys)] : below(parent, node.name);
    if (keys) refuseRepeat(seen, entryKey(node, keys), element, path, diagnostics);

    const operation = readOperation(element, path, diagnostics);
    if (isRemoval(operation)) return { '@operation': operation, ...keys };
    refuseText(element, path, diagnostics);
    const others = element.children.filter((child) => !isKey(child));
    return withOperation(operation, { ...keys, ...readChildren(node, others, path, diagnostics) });
  });
}

function readKeys(
  list: SchemaNode,
  entry: Element,
  given: Element[],
  path: Path,
  diagnostics: Diagnostics,
): Edit | undefined {
  const read = readChildren(list, given, path, diagnostics);
  const keys: Record<string, EditItem> = {};
  for (const key of list.keys) {
    const item = read[key] as EditItem | undefined;
    if (item === undefined) {
      if (given.some((element) => findChild(list, element)?.name === key)) continue;
      diagnostics.refuse(
        below(path, key),
        entry,
        'missing-element',
        `This ${list.name} has no ${key}, which identifies it. Add one.`,
      );
    } else if (isRemoval(operationOf(item))) {
      const message = `${key} identifies its ${list.name} and cannot go alone. Put the operation on the ${list.name}.`;
      diagnostics.refuse(below(path, key), entry, 'bad-attribute', message);
    } else keys[key] = scalarOf(item) ?? '';
  }
  return Object.keys(keys).length === list.keys.length ? keys : undefined;
}

function readLeaf(
  node: SchemaNode,
  occurrences: Occurrences,
  parent: Path,
  diagnostics: Diagnostics,
): EditItem | undefined {
  const path = below(parent, node.name);
  const seen = new Map<unknown, Element>();
  if (occurrences.length > 1)
    for (const element of occurrences) refuseRepeat(seen, node, element, path, diagnostics);
  return readItem(node, occurrences[0], path, diagnostics);
}

function readLeafList(
  node: SchemaNode,
  occurrences: Occurrences,
  parent: Path,
  diagnostics: Diagnostics,
): EditItem[] {
  const seen = new Map<unknown, Element>();
  return occurrences.flatMap((element) => {
    const item = readItem(node, element, below(parent, node.name), diagnostics);
    if (item === undefined) return [];
    const value = scalarOf(item) ?? '';
    refuseRepeat(seen, value, element, [...parent, valueSegment(node, value)], diagnostics);
    return [item];
  });
}

function readItem(
  node: SchemaNode,
  element: Element,
  path: Path,
  diagnostics: Diagnostics,
): EditItem | undefined {
  const operation = readOperation(element, path, diagnostics);
  if (node.kind === 'leaf' && isRemoval(operation)) return { '@operation': operation };
  if (element.children.length > 0) {
    const advice = node.verbatim
      ? 'Put markup inside <![CDATA[ ]]>, or in JSON inside a string.'
      : 'In JSON, an operation goes beside the value as {"@operation": "…", "#text": "…"}.';
    diagnostics.refuse(path, element, 'invalid-value', `${node.name} takes a value, not elements. ${advice}`);
    return undefined;
  }
  const { value, error } = readValue(node, element.text);
  if (error) diagnostics.refuse(path, element, 'invalid-value', error);
  return operation && value !== undefined ? { '@operation': operation, '#text': value } : value;
}

function refuseRepeat(
  seen: Map<unknown, Element>,
  key: unknown,
  element: Element,
  path: Path,
  diagnostics: Diagnostics,
): void {
  const first = seen.get(key);
  if (!first) seen.set(key, element);
  else {
    const message = `This ${path.at(-1)?.name} is given twice, first at line ${first.line}, column ${first.column}. Keep one.`;
    diagnostics.refuse(path, element, 'invalid-value', message);
  }
}

export function refuseText(element: Element, path: Path, diagnostics: Diagnostics): void {
  if (!/\S/.test(element.text)) return;
  diagnostics.refuse(
    path,
    element,
    'invalid-value',
    `${element.name} takes elements, but has text directly inside. Remove the text.`,
  );
}

function withOperation(operation: Operation | undefined, edit: Edit): Edit {
  return operation ? { '@operation': operation, ...edit } : edit;
}

function below(path: Path, name: string): Path {
  return [...path, { name }];
}
