import type { z } from 'zod';
import { excerpt } from '../problem.ts';
import { codePointName, NOT_XML } from '../syntax/characters.ts';
import type { Scalar, SchemaNode } from '../tree.ts';

export type ValueResult = { value: Scalar; error?: undefined } | { value?: undefined; error: string };

/** Turns a leaf's text into its value, in the one spelling that is stored. */
export function readValue(leaf: SchemaNode, written: string): ValueResult {
  const text = leaf.verbatim ? written : written.trim();
  // Day-0 text may need control characters (a banner's ^C), but half a surrogate pair has no encoding at all.
  const forbidden = (leaf.verbatim ? /\p{Cs}/u : NOT_XML).exec(text)?.[0];
  if (forbidden)
    return { error: `${leaf.name} cannot hold the character ${codePointName(forbidden)}. Remove it.` };

  const value = convert(leaf.type, leaf.canonical?.(text) ?? text);
  if (leaf.type.safeParse(value).success) return { value };
  if (text === '') return { error: `${leaf.name} is empty. Give it a value, or leave it out.` };
  const [issue] = leaf.type.safeParse(value, { error: defaultMessage }).error?.issues ?? [];
  return { error: `${leaf.name} ${leaf.secret ? '' : `is "${excerpt(text)}", but `}${issue?.message}.` };
}

/** Text that does not fit stays text, and so fails the check. */
function convert(type: z.ZodType, text: string): Scalar {
  switch (type.def.type) {
    case 'number':
      // Adding zero turns -0 into 0.
      return /^[+-]?\d+(\.0+)?$/.test(text) ? Number(text) + 0 : text;
    case 'boolean':
      return /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : text;
    case 'union': {
      const options = (type as z.ZodUnion).options as readonly z.ZodType[];
      const fitting = options.find((option) => option.safeParse(convert(option, text)).success);
      return fitting ? convert(fitting, text) : text;
    }
    case 'enum': {
      const word = text.toLowerCase();
      return (type as z.ZodEnum).options.find((option) => String(option).toLowerCase() === word) ?? text;
    }
    default:
      return text;
  }
}

/** For a check that has no message of its own in the schema. */
function defaultMessage(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return issue.expected === 'boolean' ? 'must be true or false' : 'must be a whole number';
    case 'invalid_value':
      return `must be one of ${issue.values.join(', ')}`;
    case 'too_small':
      return `must be at least ${issue.minimum}`;
    case 'too_big':
      return `must be at most ${issue.maximum}${issue.origin === 'string' ? ' characters long' : ''}`;
    default:
      return undefined;
  }
}
