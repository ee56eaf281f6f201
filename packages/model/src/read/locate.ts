import { formatPath, type Segment } from '../path.ts';
import type { Problem } from '../problem.ts';
import type { Element } from '../syntax/element.ts';
import type { SchemaNode } from '../tree.ts';
import { Diagnostics } from './diagnostics.ts';
import { unwrap } from './envelope.ts';
import { findChild } from './names.ts';
import { parse, requestNode } from './request.ts';
import { readValue } from './values.ts';

/**
 * Gives a line and a column to the problems that have only a path, as the planner's do. If the document lacks the
 * element, the nearest one above it stands in. The document must be one that `readRequest` can parse.
 */
export function locateProblems(document: string, problems: readonly Problem[]): Problem[] {
  const unplaced = ({ line, path }: Problem): boolean => line === undefined && path !== '/';
  if (!problems.some(unplaced)) return [...problems];
  const top = unwrap(parse(document, {}), new Diagnostics());
  return problems.map((problem) => {
    const element = unplaced(problem) ? deepest(requestNode, top, problem.path) : undefined;
    return element ? { ...problem, line: element.line, column: element.column } : problem;
  });
}

function deepest(parent: SchemaNode, elements: readonly Element[], path: string): Element | undefined {
  for (const element of elements) {
    const node = findChild(parent, element);
    const step = node && formatPath([segmentOf(node, element)]);
    if (step && `${path}/`.startsWith(`${step}/`))
      return deepest(node, element.children, path.slice(step.length)) ?? element;
  }
  return undefined;
}

function segmentOf(node: SchemaNode, { children }: Element): Segment {
  const keys = node.children
    .filter(({ name }) => node.keys.includes(name))
    .map((key) => {
      const text = children.find((child) => findChild(node, child) === key)?.text ?? '';
      return [key.name, String(readValue(key, text).value)];
    });
  return { name: node.name, keys: Object.fromEntries(keys) };
}
