import { z } from 'zod';
import { type Traits, traits } from './nodes.ts';
import type { Path, Segment } from './path.ts';
import { deploymentSchema } from './schema.ts';

export type Scalar = string | number | boolean;
/** The content of a container or of a list's entry. */
export type Data = Readonly<Record<string, unknown>>;

/** A zod node seen as YANG sees it. Reading, editing, diffing and printing all walk these. */
export interface SchemaNode extends Traits {
  readonly kind: 'container' | 'list' | 'leaf' | 'leaf-list';
  readonly name: string;
  readonly mandatory: boolean;
  /** Describes one value or entry. */
  readonly type: z.ZodType;
  readonly keys: readonly string[];
  /** Keys first, then in the schema's order. */
  readonly children: readonly SchemaNode[];
  /** By name and by alias, both as written and in lower case. */
  readonly childByName: ReadonlyMap<string, SchemaNode>;
}

export function describe(name: string, schema: z.ZodType): SchemaNode {
  let type = schema;
  let found: Traits = { ...traits.get(type) };
  let optional = false;
  let repeated = false;
  while (type instanceof z.ZodOptional || type instanceof z.ZodNullable || type instanceof z.ZodArray) {
    if (type instanceof z.ZodArray) repeated = true;
    else optional = true;
    type = type.unwrap() as z.ZodType;
    found = { ...traits.get(type), ...found };
  }

  const keys = found.keys ?? [];
  const shape: Record<string, z.ZodType> | undefined = type instanceof z.ZodObject ? type.shape : undefined;
  const rank = (child: SchemaNode): number =>
    keys.includes(child.name) ? keys.indexOf(child.name) : keys.length;
  const children = Object.entries(shape ?? {})
    .map(([childName, child]) => describe(childName, child))
    .sort((a, b) => rank(a) - rank(b));
  const spellings = children.flatMap((child) =>
    [child.name, child.name.toLowerCase(), ...(child.aliases ?? [])].map(
      (spelling) => [spelling, child] as const,
    ),
  );
  const [single, several] = shape ? (['container', 'list'] as const) : (['leaf', 'leaf-list'] as const);
  return {
    ...found,
    kind: repeated ? several : single,
    name,
    mandatory: !optional && !repeated,
    type,
    keys,
    children,
    childByName: new Map(spellings),
  };
}

/** A node's description, and then what its other traits mean to a user. */
export function explain({ description, inert, otherwise }: SchemaNode): string {
  return [description, inert && INERT, otherwise && `If it is left out: ${otherwise}.`]
    .filter(Boolean)
    .join(' ');
}

export const INERT = 'It is stored and returned, but Refit does not act on it.';

export const deploymentNode: SchemaNode = {
  ...describe('deployment', deploymentSchema),
  kind: 'list',
  keys: ['name'],
};

/** A list entry's keys as one string, for comparing entries. No key can hold a NUL, so it is a safe separator. */
export function entryKey(list: SchemaNode, entry: Data): string {
  return list.keys.map((key) => entry[key]).join('\0');
}

export function entrySegment(list: SchemaNode, entry: Data): Segment {
  const keys = list.keys.map((key) => [key, entry[key] as string | number] as const);
  return { name: list.name, keys: Object.fromEntries(keys) };
}

export function valueSegment(leafList: SchemaNode, value: Scalar): Segment {
  return leafList.secret ? { name: leafList.name } : { name: leafList.name, keys: { '.': String(value) } };
}

/** Whether a path inside a deployment leads to something that is only stored, so that changing it needs no work. */
export function isInert(path: Path): boolean {
  let node: SchemaNode | undefined = deploymentNode;
  return path.some(({ name }) => {
    node = node?.childByName.get(name);
    return node?.inert;
  });
}

/** Rebuilds a container or entry in the schema's order, with each child passed through `map`. A leaf stays as it is. */
export function mapChildren(
  node: SchemaNode,
  value: unknown,
  map: (child: SchemaNode, value: unknown) => unknown,
): unknown {
  if (typeof value !== 'object') return value;
  const data = value as Data;
  const present = node.children.filter(({ name }) => data[name] !== undefined);
  return Object.fromEntries(present.map((child) => [child.name, map(child, data[child.name])]));
}
