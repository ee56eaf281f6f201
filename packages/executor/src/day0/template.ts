import { hasDirectives, splitAtLiterals } from '@refit/model';
import { VimError } from '../errors.ts';

export type Variables = readonly (readonly [name: string, value: string])[];

export interface Filled {
  readonly content: Buffer;
  /** The `NICID_n_*` names that the text uses and that have no value. */
  readonly unfilled: readonly string[];
  /** The text has Velocity directives or method calls, which stay as they are written. */
  readonly hasDirectives: boolean;
}

const BUILT_IN = /^NICID_\d{1,4}_\w{1,40}$/;

/**
 * Fills in variables as Velocity 1.7 does. It works on bytes, one to a character, so that all but the names stays as it
 * was in any code page.
 */
export function fill(dst: string, content: Buffer, variables: Variables, mostBytes: number): Filled {
  const bytesOf = (text: string): string => Buffer.from(text).toString('latin1');
  const values = new Map(variables.map(([name, value]) => [bytesOf(name), bytesOf(value)]));
  const references = referencePattern([...values.keys()]);
  const unfilled = new Set<string>();
  let growth = 0;

  const replace = (written: string, slashes: string, quiet: string, braced?: string, bare = ''): string => {
    const name = braced ?? bare;
    const value = values.get(name);
    const escaped = slashes.length % 2 === 1;
    if (value === undefined) {
      if (!escaped && BUILT_IN.test(name)) unfilled.add(name);
      return quiet && !escaped ? slashes : written;
    }
    // Before a known name, each pair of backslashes gives one, and one left over keeps the name from being filled in.
    const filled = slashes.slice(0, slashes.length >> 1) + (escaped ? written.slice(slashes.length) : value);
    growth += filled.length - written.length;
    if (growth <= mostBytes) return filled;
    throw new VimError(
      `The day-0 file ${dst} grows by more than limits.day0_bytes (${mostBytes}) as it is filled in.`,
    );
  };

  const source = content.toString('latin1');
  const pieces = splitAtLiterals(source);
  const filled = pieces.map(({ text, literal }) => text.replace(references, replace) + literal).join('');
  return {
    content: Buffer.from(filled, 'latin1'),
    unfilled: [...unfilled],
    hasDirectives: hasDirectives(source),
  };
}

/** Captures the backslashes before the `$`, the `!` after it, and the name with or without braces. */
function referencePattern(known: readonly string[]): RegExp {
  // Longest first: `$mgmt-ip` is not `$mgmt` and `-ip` if both are variables.
  const names = known
    .toSorted((a, b) => b.length - a.length)
    .map((name) => name.replace(/\W/g, '\\$&'))
    .concat('[A-Za-z_]\\w*')
    .join('|');
  return new RegExp(`(?<!\\\\)(\\\\*)\\$(!?)(?:\\{(${names})\\}|(${names})(?!\\w))`, 'g');
}
