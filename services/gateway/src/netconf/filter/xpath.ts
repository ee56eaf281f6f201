import { excerpt, REQUEST_LIMITS } from '@refit/model';
import { protocolError } from '../errors.ts';
import { EVERYTHING, type NameTest, type Pattern } from './pattern.ts';

export type Prefixes = ReadonlyMap<string, string>;

const NAME = String.raw`(?:([A-Za-z_][\w.-]*):)?([A-Za-z_][\w.-]*|\*)(?![\w.-]|\s*[(:])`;
const STEP = new RegExp(String.raw`^\s*\/\s*${NAME}`);
const CONDITION = new RegExp(String.raw`^\s*\[\s*${NAME}\s*=\s*(?:"([^"]+)"|'([^']+)')\s*\]`);
const LITERAL = /"[^"]*"|'[^']*'/g;
const PREFIX = /([A-Za-z_][\w.-]*):(?=[A-Za-z_*])/g;
/** An axis, a parent, a union or a path from the root. A false match is safe: it only loads more data. */
const LEAVES_SUBTREE = /::|\.\.|\||(?:[\s[(,=<>+*-]|and|or|div|mod)\//;

export interface PathPrefix {
  /** The expression looks at nothing outside what this chooses. */
  readonly pattern: Pattern;
  /** The pattern says all that the expression does. */
  readonly exact: boolean;
}

/** Reads an expression for as long as it is a plain path: names, and conditions such as `[name="x"]`. */
export function pathPrefixOf(expression: string, prefixes: Prefixes): PathPrefix {
  checkPrefixes(expression, prefixes);
  const nameTest = ([, prefix = '', name = '']: RegExpExecArray): NameTest => ({
    name,
    namespace: prefixes.get(prefix),
  });
  let rest = expression.trim().replace(/^(?!\/)/, '/');
  const take = (token: RegExp): RegExpExecArray | null => {
    const found = token.exec(rest);
    rest = rest.slice(found?.[0].length);
    return found;
  };

  function path(depth: number): Pattern[] {
    const step = depth < REQUEST_LIMITS.depth && take(STEP);
    if (!step) return [];
    const conditions = [];
    for (let found = take(CONDITION); found; found = take(CONDITION))
      conditions.push({ ...nameTest(found), value: found[3] ?? found[4] ?? '' });
    return [{ ...nameTest(step), conditions, children: path(depth + 1) }];
  }

  const [pattern] = path(0);
  if (!pattern || LEAVES_SUBTREE.test(rest.replace(LITERAL, '""')))
    return { pattern: EVERYTHING, exact: false };
  return { pattern, exact: rest === '' };
}

/** Checked here because the library reports an undeclared prefix only when there is data for that step. */
function checkPrefixes(expression: string, prefixes: Prefixes): void {
  for (const [, prefix = ''] of expression.replace(LITERAL, '""').matchAll(PREFIX)) {
    if (prefixes.has(prefix)) continue;
    const message = `The prefix "${excerpt(prefix)}" is not declared. Declare it on the filter, or leave it out.`;
    throw protocolError('invalid-value', message);
  }
}
