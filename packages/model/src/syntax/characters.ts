/** A character that XML 1.0 cannot hold, even as a reference. */
export const NOT_XML = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;

const PREDEFINED: Readonly<Record<string, string>> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };
export const REFERENCE = /&(?:(lt|gt|amp|quot|apos)|#(\d+|x[\da-fA-F]+));/g;

export function codePointName(character: string): string {
  return `U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`;
}

/** One pass, so `&amp;lt;` becomes `&lt;`. A number past Unicode's end becomes NUL, which XML forbids as well. */
export function decodeReferences(text: string): string {
  if (!text.includes('&')) return text;
  return text.replace(REFERENCE, (_, entity: string | undefined, digits: string) => {
    if (entity) return PREDEFINED[entity] ?? '';
    const codePoint = Number(`0${digits}`);
    return String.fromCodePoint(codePoint > 0x10ffff ? 0 : codePoint);
  });
}
