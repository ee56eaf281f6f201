import { datamodelSchema, describeSchema, type SchemaNode } from '../../packages/model/src/index.ts';
import { whileRunning } from './changes.ts';

/** A node of the data model in its place. */
export interface Element {
  readonly node: SchemaNode;
  /** The names that lead to it: from the deployment down if it is inside one, and otherwise from the top. */
  readonly names: readonly string[];
  /** Whether it can change while running. Undefined for a container, and above the deployment. */
  readonly changes?: string;
  readonly children: readonly Element[];
}

function childrenOf(parent: SchemaNode, above: readonly string[], inDeployment: boolean): Element[] {
  return parent.children.map((node) => {
    const names = [...above, node.name];
    if (!inDeployment && node.name === 'deployment')
      return { node, names: [node.name], children: childrenOf(node, [], true) };
    const changes = inDeployment ? whileRunning(node, parent, names) : undefined;
    return { node, names, changes, children: childrenOf(node, names, inDeployment) };
  });
}

const root: SchemaNode = {
  ...describeSchema('esc_datamodel', datamodelSchema),
  description: 'The top of every document.',
};

export const DATAMODEL: Element = { node: root, names: [root.name], children: childrenOf(root, [], false) };

/** The element and all below it, in the schema's order. */
export function flatten(element: Element): Element[] {
  return [element, ...element.children.flatMap(flatten)];
}
