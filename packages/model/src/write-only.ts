import type { Deployment } from './schema.ts';
import { deploymentNode, mapChildren, type SchemaNode } from './tree.ts';

/**
 * Is returned in place of a write-only value. In an edit it stands for the stored one, so that a configuration which is
 * read and sent back loses nothing.
 */
export const WITHHELD = '(withheld)';

/** A configuration as users may read it. */
export function withheld(config: Deployment): Deployment {
  return withhold(deploymentNode, config) as Deployment;
}

function withhold(node: SchemaNode, value: unknown): unknown {
  if (node.writeOnly) return node.kind === 'leaf-list' ? [WITHHELD] : WITHHELD;
  if (!holdsWriteOnly(node)) return value;
  return Array.isArray(value)
    ? value.map((item) => withhold(node, item))
    : mapChildren(node, value, withhold);
}

function holdsWriteOnly({ children }: SchemaNode): boolean {
  return children.some((child) => child.writeOnly || holdsWriteOnly(child));
}
