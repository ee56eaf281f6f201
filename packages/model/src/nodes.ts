import { z } from 'zod';
import { canonicalIp, canonicalMac } from './canonical.ts';

/** What the reference, the YANG module and the JSON Schema say of a node, besides its meaning. */
export interface Facts {
  /** The value that counts if the node is left out. It is never stored. */
  readonly default?: string | number | boolean;
  /** What happens if the node is left out, where no one value says it. A phrase, such as "The VIM chooses". */
  readonly otherwise?: string;
  readonly unit?: string;
}

/** What zod alone cannot say about a node of the data model. */
export interface Traits extends Facts {
  /** Whole sentences for the user, with names and values in backquotes. */
  readonly description?: string;
  /** The leaves that identify an entry of this list. */
  readonly keys?: readonly string[];
  /** Other names that users send for this node. */
  readonly aliases?: readonly string[];
  /** Kept character for character; other text loses the white space around it. */
  readonly verbatim?: true;
  /** Turns each of a value's spellings into the one that is stored, so that equal values compare equal. */
  readonly canonical?: (text: string) => string;
  /** The order of this leaf-list's values has a meaning. */
  readonly ordered?: true;
  /** Merging `value` into this leaf-list removes `former`, unless the edit names that too. */
  readonly displaces?: { readonly value: string; readonly former: string };
  /** Of the siblings that share this name, only one can be set: setting it clears the others. */
  readonly choice?: string;
  /** Never shown in a plan, an event or a log. */
  readonly secret?: true;
  /** Never returned, not even as part of the configuration. */
  readonly writeOnly?: true;
  /**
   * Stored and returned, but not acted on. It is accepted with a warning, because ignoring it does not change the VM.
   */
  readonly inert?: true;
  /** Refused with this message, because ignoring it would give a different VM from the one asked for. */
  readonly refused?: string;
}

export const traits = z.registry<Traits>();

export function withTraits<Node extends z.ZodType>(node: Node, added: Traits): Node {
  const copy = node.clone();
  traits.add(copy, { ...traits.get(node), ...added });
  return copy;
}

/** Gives a node its meaning. Every node that is not refused needs one; `npm run docs` then renews the reference. */
export function about<Node extends z.ZodType>(description: string, node: Node, facts: Facts = {}): Node {
  return withTraits(node, { description, ...facts });
}

export const container = z.strictObject;

export function list<Entry extends z.ZodObject>(
  keys: readonly (keyof Entry['shape'] & string)[],
  entry: Entry,
): z.ZodOptional<z.ZodArray<Entry>> {
  return withTraits(z.array(entry), { keys }).optional();
}

export function leafList<Leaf extends z.ZodType>(leaf: Leaf): z.ZodOptional<z.ZodArray<Leaf>> {
  return z.array(leaf).optional();
}

export function inert<Node extends z.ZodType>(node: Node): z.ZodOptional<Node> {
  return withTraits(node, { inert: true }).optional();
}

export function refused(reason: string): z.ZodOptional<z.ZodNever> {
  return withTraits(z.never(), { refused: reason }).optional();
}

export const name = z.string().min(1).max(256);
export const reference = z.string().min(1).max(1024);
export const text = z.string();
export const flag = z.boolean();
export const count = z.int().min(0);
export const ipAddress = withTraits(z.union([z.ipv4(), z.ipv6()], 'must be an IPv4 or IPv6 address'), {
  canonical: canonicalIp,
});
export const macAddress = withTraits(
  z.string().regex(/^[0-9a-fA-F]{2}(:[0-9a-fA-F]{2}){5}$/, 'must be a MAC address such as fa:16:3e:00:00:01'),
  { canonical: canonicalMac },
);
