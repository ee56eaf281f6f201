import { z } from 'zod';

/** What zod alone cannot say about a node of the data model. */
export interface Traits {
  /** The leaves that identify an entry of this list. */
  readonly keys?: readonly string[];
  /** Other names that users send for this node. */
  readonly aliases?: readonly string[];
  /** Kept character for character; other text loses the white space around it. */
  readonly verbatim?: true;
  /** Never shown in a plan, an event or a log. */
  readonly secret?: true;
  /** Stored and returned, with a warning: the VM is the same without it. */
  readonly inert?: true;
  /** Refused, for this reason: the VM would not be the same without it. */
  readonly refused?: string;
}

export const traits = z.registry<Traits>();

export function having<Node extends z.ZodType>(node: Node, added: Traits): Node {
  const copy = node.clone();
  traits.add(copy, { ...traits.get(node), ...added });
  return copy;
}

export const container = z.strictObject;

export function list<Entry extends z.ZodObject>(
  keys: readonly (keyof Entry['shape'] & string)[],
  entry: Entry,
): z.ZodOptional<z.ZodArray<Entry>> {
  return having(z.array(entry), { keys }).optional();
}

export function leafList<Leaf extends z.ZodType>(leaf: Leaf): z.ZodOptional<z.ZodArray<Leaf>> {
  return z.array(leaf).optional();
}

export const name = z.string().min(1).max(256);
export const reference = z.string().min(1).max(1024);
export const text = z.string();
export const flag = z.boolean();
export const count = z.int().min(0);
export const ipAddress = z.union([z.ipv4(), z.ipv6()]);
export const macAddress = z.string().regex(/^[0-9a-fA-F]{2}(:[0-9a-fA-F]{2}){5}$/);
