import { printXml, type SchemaNode } from '@refit/model';

/** An element of the data that a filter chooses from. */
export interface DataNode {
  readonly name: string;
  readonly namespace: string;
  /** Only a leaf has text. */
  readonly text?: string;
  /** It identifies its list entry, and so comes along with any part of that entry. */
  readonly isKey: boolean;
  readonly children: readonly DataNode[];
}

/** Where the lists' keys are found: in the model's description, or in a table by the list's name. */
type Keys = SchemaNode | Readonly<Record<string, readonly string[]>>;

/** `value` is read as `printXml` reads it: an array repeats its element, and what is undefined is left out. */
export function dataTree(name: string, namespace: string, value: object, keys: Keys = {}): DataNode {
  return build(name, namespace, value, false, keys);
}

function build(name: string, namespace: string, value: unknown, isKey: boolean, keys: Keys): DataNode {
  if (typeof value !== 'object') return { name, namespace, isKey, text: String(value), children: [] };
  const own = isSchema(keys) ? keys.keys : (keys[name] ?? []);
  const children = Object.entries(value ?? {}).flatMap(([childName, content]) => {
    const below = isSchema(keys) ? (keys.childByName.get(childName) ?? {}) : keys;
    const items = [content ?? []].flat();
    return items.map((item) => build(childName, namespace, item, own.includes(childName), below));
  });
  return { name, namespace, isKey, children };
}

function isSchema(keys: Keys): keys is SchemaNode {
  return keys.childByName instanceof Map;
}

/** The chosen nodes whole, inside their ancestors, each of which keeps its keys. */
export function printChosen(roots: readonly DataNode[], chosen: ReadonlySet<DataNode>): string {
  const pruned = (node: DataNode): DataNode | undefined => {
    if (chosen.has(node)) return node;
    const kept = node.children.map(pruned);
    if (!kept.some(Boolean)) return undefined;
    return {
      ...node,
      children: node.children.flatMap((child, at) => kept[at] ?? (child.isKey ? child : [])),
    };
  };
  return roots
    .flatMap((root) => pruned(root) ?? [])
    .map((root) => printXml(root.name, contentOf(root), { namespace: root.namespace }))
    .join('');
}

function contentOf({ text, children }: DataNode): unknown {
  if (text !== undefined) return text;
  const content: Record<string, unknown[]> = Object.create(null);
  for (const child of children) {
    content[child.name] ??= [];
    content[child.name]?.push(contentOf(child));
  }
  return content;
}
