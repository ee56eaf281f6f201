import { type Edit, type EditItem, isRemoval, type Operation, operationOf, scalarOf } from '../edit/edit.ts';
import type { Path } from '../path.ts';
import { excerpt } from '../problem.ts';
import type { Element } from '../syntax/element.ts';
import { entrySegment, identify, type SchemaNode, valueSegment } from '../tree.ts';
import { readOperation } from './attributes.ts';
import type { Findings } from './findings.ts';
import { explainUnknown, findChild } from './names.ts';
import { readValue } from './values.ts';

type Occurrences = [Element, ...Element[]];

/** Reads elements as the children of a schema node. What is wrong is noted and left out, and the reading goes on. */
export function readChildren(
  node: SchemaNode,
  elements: readonly Element[],
  path: Path,
  findings: Findings,
): Edit {
  const byNode = new Map<SchemaNode, Occurrences>();
  for (const element of elements) {
    const child = findChild(node, element);
    if (!child)
      findings.refuse(
        below(path, excerpt(element.name)),
        element,
        'unknown-element',
        explainUnknown(node, element),
      );
    else if (!byNode.get(child)?.push(element)) byNode.set(child, [element]);
  }

  const edit: Record<string, Edit[string]> = {};
  for (const [child, occurrences] of byNode) {
    const value = readNode(child, occurrences, path, findings);
    if (value !== undefined) edit[child.name] = value;
  }
  return edit;
}

function readNode(
  node: SchemaNode,
  occurrences: Occurrences,
  parent: Path,
  findings: Findings,
): Edit[string] {
  const path = below(parent, node.name);
  const [first] = occurrences;
  if (node.refused) {
    findings.refuse(
      path,
      first,
      'operation-not-supported',
      `${node.name} is not supported. ${node.refused}.`,
    );
    return undefined;
  }
  const edit = READERS[node.kind](node, occurrences, parent, findings);
  if (node.inert && [edit].flat().some((item) => item !== undefined && !isRemoval(operationOf(item)))) {
    findings.warn(path, first, `${node.name} is stored and returned, but Refit does not act on it.`);
  }
  return edit;
}

const READERS = { container: readContainer, list: readList, leaf: readLeaf, 'leaf-list': readLeafList };

/** A container that is given several times is read as one. */
function readContainer(node: SchemaNode, occurrences: Occurrences, parent: Path, findings: Findings): Edit {
  const path = below(parent, node.name);
  const [first, ...repeats] = occurrences;
  const operation = readOperation(first, path, findings);
  for (const repeat of repeats) {
    if (readOperation(repeat, path, findings) === operation) continue;
    const message = `${node.name} is also given at line ${first.line}, with another operation. Give it once.`;
    findings.refuse(path, repeat, 'bad-attribute', message);
  }
  if (isRemoval(operation)) return { '@operation': operation };
  for (const element of occurrences) refuseText(element, path, findings);
  const children = repeats.length > 0 ? occurrences.flatMap((element) => element.children) : first.children;
  return withOperation(operation, readChildren(node, children, path, findings));
}

function readList(node: SchemaNode, occurrences: Occurrences, parent: Path, findings: Findings): Edit[] {
  const seen = new Map<unknown, Element>();
  return occurrences.map((element) => {
    const isKey = (child: Element): boolean => node.keys.includes(findChild(node, child)?.name ?? '');
    const keys = readKeys(node, element, element.children.filter(isKey), below(parent, node.name), findings);
    const path = keys ? [...parent, entrySegment(node, keys)] : below(parent, node.name);
    if (keys) refuseRepeat(seen, identify(node, keys), element, path, findings);

    const operation = readOperation(element, path, findings);
    if (isRemoval(operation)) return { '@operation': operation, ...keys };
    refuseText(element, path, findings);
    const others = element.children.filter((child) => !isKey(child));
    return withOperation(operation, { ...keys, ...readChildren(node, others, path, findings) });
  });
}

function readKeys(
  list: SchemaNode,
  entry: Element,
  given: Element[],
  path: Path,
  findings: Findings,
): Edit | undefined {
  const read = readChildren(list, given, path, findings);
  const keys: Record<string, EditItem> = {};
  for (const key of list.keys) {
    const item = read[key] as EditItem | undefined;
    if (item === undefined) {
      if (given.some((element) => findChild(list, element)?.name === key)) continue;
      findings.refuse(
        below(path, key),
        entry,
        'missing-element',
        `This ${list.name} has no ${key}, which identifies it. Add one.`,
      );
    } else if (isRemoval(operationOf(item))) {
      const message = `${key} identifies its ${list.name} and cannot go alone. Put the operation on the ${list.name}.`;
      findings.refuse(below(path, key), entry, 'bad-attribute', message);
    } else keys[key] = scalarOf(item) ?? '';
  }
  return Object.keys(keys).length === list.keys.length ? keys : undefined;
}

function readLeaf(
  node: SchemaNode,
  occurrences: Occurrences,
  parent: Path,
  findings: Findings,
): EditItem | undefined {
  const path = below(parent, node.name);
  const seen = new Map<unknown, Element>();
  if (occurrences.length > 1)
    for (const element of occurrences) refuseRepeat(seen, node, element, path, findings);
  return readItem(node, occurrences[0], path, findings);
}

function readLeafList(
  node: SchemaNode,
  occurrences: Occurrences,
  parent: Path,
  findings: Findings,
): EditItem[] {
  const seen = new Map<unknown, Element>();
  return occurrences.flatMap((element) => {
    const item = readItem(node, element, below(parent, node.name), findings);
    if (item === undefined) return [];
    const value = scalarOf(item) ?? '';
    refuseRepeat(seen, value, element, [...parent, valueSegment(node, value)], findings);
    return [item];
  });
}

function readItem(node: SchemaNode, element: Element, path: Path, findings: Findings): EditItem | undefined {
  const operation = readOperation(element, path, findings);
  if (node.kind === 'leaf' && isRemoval(operation)) return { '@operation': operation };
  if (element.children.length > 0) {
    const cure = node.verbatim
      ? 'Put markup inside <![CDATA[ ]]>, or in JSON inside a string.'
      : 'In JSON, an operation goes beside the value as {"@operation": "…", "#text": "…"}.';
    findings.refuse(path, element, 'invalid-value', `${node.name} takes a value, not elements. ${cure}`);
    return undefined;
  }
  const { value, complaint } = readValue(node, element.text);
  if (complaint) findings.refuse(path, element, 'invalid-value', complaint);
  return operation && value !== undefined ? { '@operation': operation, '#text': value } : value;
}

function refuseRepeat(
  seen: Map<unknown, Element>,
  key: unknown,
  element: Element,
  path: Path,
  findings: Findings,
): void {
  const first = seen.get(key);
  if (!first) seen.set(key, element);
  else {
    const message = `This ${path.at(-1)?.name} is given twice, first at line ${first.line}, column ${first.column}. Keep one.`;
    findings.refuse(path, element, 'invalid-value', message);
  }
}

export function refuseText(element: Element, path: Path, findings: Findings): void {
  if (!/\S/.test(element.text)) return;
  findings.refuse(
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
