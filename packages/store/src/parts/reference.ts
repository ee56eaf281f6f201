import { createHash } from 'node:crypto';

// A part is a large piece of a stored value. It is kept once, under its hash, and the value holds a reference to it.

/** A text that begins like this is always made a part, so no user's text can pass for a reference. */
export const PREFIX = 'refit-part:';
/** `[JOINED, lists]` stands for one long list. */
export const JOINED = `${PREFIX}joined`;

const REFERENCE = /^refit-part:(?:text|json):[\w-]{32}:\d+$/;

/** `size` is the number of characters that the part stands for, with those of the parts within it. */
export function referenceTo(kind: 'text' | 'json', json: string, size: number): string {
  return `${PREFIX}${kind}:${createHash('sha256').update(json).digest('base64url').slice(0, 32)}:${size}`;
}

export function isReference(value: unknown): value is string {
  return typeof value === 'string' && REFERENCE.test(value);
}

export function isText(reference: string): boolean {
  return reference.startsWith('text:', PREFIX.length);
}

/** The characters that some JSON stands for, given the references in it. */
export function sizeOf(json: string, references: readonly string[]): number {
  return references.reduce((sum, one) => sum + Number(one.slice(one.lastIndexOf(':') + 1)), json.length);
}

/** Every text within a value, once for each time that it occurs. */
export function textsIn(value: unknown, found: string[] = []): string[] {
  if (typeof value === 'string') found.push(value);
  else if (typeof value === 'object' && value !== null)
    for (const child of Object.values(value)) textsIn(child, found);
  return found;
}

/** A stored value, parsed, with its references still in it. */
export interface Outline {
  readonly value: unknown;
  readonly references: readonly string[];
}

export function outlineOf(json: string): Outline {
  const value: unknown = JSON.parse(json);
  return { value, references: json.includes(PREFIX) ? textsIn(value).filter(isReference) : [] };
}

export function mapChildren(value: object, change: (child: unknown) => unknown): object {
  if (Array.isArray(value)) return value.map((item) => change(item));
  return Object.fromEntries(Object.entries(value).map(([name, child]) => [name, change(child)]));
}
