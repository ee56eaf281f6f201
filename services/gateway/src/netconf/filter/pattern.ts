import type { DataNode } from './tree.ts';

/** Without a namespace it fits any, and the name `*` fits every name. */
export interface NameTest {
  readonly name: string;
  readonly namespace?: string;
}

/** The common form of a subtree filter and a simple XPath. */
export interface Pattern extends NameTest {
  /** Leaves that the element must have, with these values. */
  readonly conditions: readonly (NameTest & { readonly value: string })[];
  /** What to choose inside the element. With none, it is chosen whole. */
  readonly children: readonly Pattern[];
  /** The leaves that meet the conditions are chosen too, as a subtree filter has it. */
  readonly echoes?: boolean;
}

export const EVERYTHING: Pattern = { name: '*', conditions: [], children: [] };

export function fits(test: NameTest, { name, namespace }: NameTest): boolean {
  return (test.name === '*' || test.name === name) && (test.namespace ?? namespace) === namespace;
}

export function choose(patterns: readonly Pattern[], roots: readonly DataNode[]): Set<DataNode> {
  const chosen = new Set<DataNode>();

  function among(wanted: readonly Pattern[], nodes: readonly DataNode[]): boolean {
    let found = false;
    for (const pattern of wanted)
      for (const node of nodes) if (fits(pattern, node) && within(pattern, node)) found = true;
    return found;
  }

  function within({ conditions, children, echoes }: Pattern, node: DataNode): boolean {
    const met = conditions.map((test) =>
      node.children.filter((leaf) => leaf.text === test.value && fits(test, leaf)),
    );
    if (met.some((leaves) => leaves.length === 0)) return false;
    if (children.length === 0) {
      chosen.add(node);
      return true;
    }
    const found = among(children, node.children);
    // An ancestor of something absent must not match, because clients take empty data to mean "undeployed".
    if (!echoes || met.length === 0 || !(found || children.some(isSelection))) return found;
    for (const leaf of met.flat()) chosen.add(leaf);
    return true;
  }

  among(patterns, roots);
  return chosen;
}

function isSelection({ conditions, children }: Pattern): boolean {
  return conditions.length + children.length === 0;
}
