// The parts of Velocity's syntax that both checking and filling in day-0 text have to know.

const DIRECTIVE = /#\{?(if|foreach|set|macro|parse|include|evaluate)\}? ?\(|\$!?\{?[a-z]\w*\.\w+\(/i;
const LITERAL_START = '#[[';
const LITERAL_END = ']]#';

/** Whether the text has directives or method calls, outside its literals. */
export function hasDirectives(source: string): boolean {
  return splitAtLiterals(source).some(({ text }) => DIRECTIVE.test(text));
}

/** Text to fill in, each piece followed by the content of a `#[[literal]]#`. */
export function splitAtLiterals(source: string): { text: string; literal: string }[] {
  const pieces = [];
  let from = 0;
  for (;;) {
    const start = source.indexOf(LITERAL_START, from);
    const end = start < 0 ? -1 : source.indexOf(LITERAL_END, start + LITERAL_START.length);
    if (end < 0) return [...pieces, { text: source.slice(from), literal: '' }];
    pieces.push({
      text: source.slice(from, start),
      literal: source.slice(start + LITERAL_START.length, end),
    });
    from = end + LITERAL_END.length;
  }
}
