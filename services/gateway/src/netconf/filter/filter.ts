import { ESC_NAMESPACE, type XmlElement } from '@refit/model';
import { protocolError } from '../errors.ts';
import { attribute } from '../rpc.ts';
import { choose, EVERYTHING, type Pattern } from './pattern.ts';
import { subtreePatterns } from './subtree.ts';
import type { DataNode } from './tree.ts';
import { type Prefixes, pathPrefixOf } from './xpath.ts';
import type { FilterResult, XPathEngine } from './xpath-engine.ts';

export interface Filter {
  /** The filter looks at nothing outside what these choose, so nothing else has to be loaded. */
  readonly reach: readonly Pattern[];
  apply(roots: readonly DataNode[]): Promise<FilterResult>;
}

/** `element` is an operation's `filter`, if it has one. */
export function readFilter(element: XmlElement | undefined, engine: XPathEngine): Filter {
  if (!element) return byPatterns([EVERYTHING]);
  const expression = attribute(element, 'select');
  const type = attribute(element, 'type') ?? (expression === undefined ? 'subtree' : 'xpath');
  if (type === 'subtree') return byPatterns(subtreePatterns(element));
  if (type !== 'xpath') {
    const info = { 'bad-attribute': 'type', 'bad-element': 'filter' };
    throw protocolError('bad-attribute', "A filter's type is subtree or xpath.", info);
  }
  if (expression === undefined) {
    const info = { 'bad-attribute': 'select', 'bad-element': 'filter' };
    throw protocolError('missing-attribute', 'An XPath filter needs its expression in select. Add it.', info);
  }
  const prefixes = prefixesOf(element);
  const { pattern, exact } = pathPrefixOf(expression, prefixes);
  if (exact) return byPatterns([pattern]);
  return { reach: [pattern], apply: (roots) => engine.evaluate({ expression, prefixes, roots }) };
}

function byPatterns(reach: readonly Pattern[]): Filter {
  return {
    reach,
    async apply(roots): Promise<FilterResult> {
      const nodes = choose(reach, roots);
      return { nodes, truth: nodes.size > 0 };
    },
  };
}

/** The module's own prefix needs no declaration. */
function prefixesOf({ namespaces }: XmlElement): Prefixes {
  const prefixes = new Map([['esc', ESC_NAMESPACE]]);
  for (const prefix in namespaces) if (prefix && namespaces[prefix]) prefixes.set(prefix, namespaces[prefix]);
  return prefixes;
}
