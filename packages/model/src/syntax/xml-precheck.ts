import { REQUEST_LIMITS } from '../limits.ts';
import { UnreadableError } from '../problem.ts';
import { codePointName, decodeReferences, NOT_XML, REFERENCE } from './characters.ts';
import type { Source } from './element.ts';

const AS_TEXT = 'or put the text inside <![CDATA[ ]]>';
const CLOSING_TAG = /<\/[^\s<>"'=/]+\s*>/y;
const TAG_NAME = /<[^\s<>"'=/]+/y;
const ATTRIBUTE = /\s+[^\s<>"'=/]+\s*=\s*(?:"[^<"]*"|'[^<']*')/y;
const TAG_END = /\s*\/?>/y;
const INSTRUCTION = /<\?(?!xml[\s?])[a-z_][\w.-]*(?:\s|\?>)/iy;
const REFERENCE_HERE = new RegExp(REFERENCE.source, 'y');

/**
 * Refuses what fast-xml-parser's validator lets through (a DOCTYPE, `<!- a comment ->`, unknown entities, control
 * characters, a `<` in an attribute), and applies the limits before anything is built. Returns where each element starts.
 */
export function precheckXml(source: Source): number[] {
  const { text } = source;
  const forbidden = NOT_XML.exec(text);
  if (forbidden) throw source.malformed(forbidden.index, cannotHold(forbidden[0]));

  const starts: number[] = [];
  let depth = 0;
  let ampersand = text.indexOf('&');
  for (let at = 0; at < text.length; ) {
    const kind = text[at] === '<' ? text[at + 1] : 'text';
    let end: number;
    if (kind === '!' || kind === '?') {
      end = kind === '!' ? endOfSection(source, at, depth) : endOfInstruction(source, at);
      if (ampersand !== -1 && ampersand < end) ampersand = text.indexOf('&', end);
    } else if (kind === 'text') {
      end = endOfText(source, at, depth);
    } else if (kind === '/') {
      end = endOfClosingTag(source, at);
      depth -= 1;
    } else {
      if (depth === 0 && starts.length > 0) {
        throw source.malformed(
          at,
          'XML has one root element, and this is a second. Look for an early closing tag.',
        );
      }
      source.checkLimits(at, depth + 1);
      starts.push(at);
      end = endOfTag(source, at);
      if (text[end - 2] !== '/') depth += 1;
    }
    for (; ampersand !== -1 && ampersand < end; ampersand = text.indexOf('&', ampersand + 1)) {
      checkReference(source, ampersand);
    }
    at = end;
  }
  return starts;
}

function cannotHold(character: string): string {
  return `XML cannot hold the character ${codePointName(character)}. Remove it, or send the request as JSON.`;
}

function endOfMatch(pattern: RegExp, text: string, at: number): number | undefined {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}

function endOfText(source: Source, at: number, depth: number): number {
  const next = source.text.indexOf('<', at);
  const end = next === -1 ? source.text.length : next;
  const [forbidden, message] =
    depth > 0
      ? [/]]>/, 'This "]]>" closes no CDATA section. As text, write it as ]]&gt; outside any such section.']
      : [/[^ \t\n]/, 'There is text outside the root element. Remove it.'];
  const stray = source.text.slice(at, end).search(forbidden);
  if (stray !== -1) throw source.malformed(at + stray, message);
  return end;
}

function endOfTag(source: Source, at: number): number {
  let end = endOfMatch(TAG_NAME, source.text, at);
  if (end === undefined)
    throw source.malformed(at, `This "<" does not begin a tag. Write it as &lt; ${AS_TEXT}.`);
  for (;;) {
    const closed = endOfMatch(TAG_END, source.text, end);
    limitTag(source, at, closed ?? end);
    if (closed !== undefined) return closed;
    source.checkLimits(end, 0);
    const next = endOfMatch(ATTRIBUTE, source.text, end);
    if (next === undefined) {
      const advice = `If its "<" is meant as text, write &lt; ${AS_TEXT}.`;
      throw source.malformed(
        end,
        `This tag needs a ">" here, or an attribute as name="value" in straight quotes. ${advice}`,
      );
    }
    end = next;
  }
}

function endOfClosingTag(source: Source, at: number): number {
  const end = endOfMatch(CLOSING_TAG, source.text, at);
  if (end === undefined) throw source.malformed(at, 'This closing tag is broken. Write it as </name>.');
  limitTag(source, at, end);
  return end;
}

function limitTag(source: Source, start: number, end: number): void {
  if (end - start <= REQUEST_LIMITS.tag) return;
  const message = `This tag is longer than ${REQUEST_LIMITS.tag} characters. Look for a missing quote or ">".`;
  throw new UnreadableError('too-big', message, source.position(start));
}

function endOfSection(source: Source, at: number, depth: number): number {
  const { text } = source;
  if (text.startsWith('<!--', at)) return endOfComment(source, at);
  if (text.startsWith('<![CDATA[', at) && depth > 0) return endOf(source, at, '<![CDATA[', ']]>');
  if (text.slice(at, at + 9).toUpperCase() === '<!DOCTYPE') {
    throw source.malformed(
      at,
      'A DOCTYPE is not allowed. Remove it, and write out any entities that it defines.',
    );
  }
  throw source.malformed(
    at,
    'After "<!" comes a comment, as <!-- text -->, or inside an element <![CDATA[ text ]]>.',
  );
}

function endOfComment(source: Source, at: number): number {
  const end = endOf(source, at, '<!--', '-->');
  const dashes = source.text.indexOf('--', at + '<!--'.length);
  if (dashes + '-->'.length < end) throw source.malformed(dashes, 'A comment cannot hold "--". Remove it.');
  return end;
}

function endOfInstruction(source: Source, at: number): number {
  if (endOfMatch(INSTRUCTION, source.text, at) === undefined) {
    const example = '<?xml version="1.0" encoding="UTF-8"?>';
    throw source.malformed(
      at,
      `This "<?" is broken or out of place. A declaration comes first, as ${example}.`,
    );
  }
  const end = endOf(source, at, '<?', '?>');
  limitTag(source, at, end);
  // fast-xml-parser would follow an open quote past the end, and skip the elements on its way.
  if (/["']/.test(source.text.slice(at, end).replace(/"[^"]*"|'[^']*'/g, ''))) {
    throw source.malformed(at, 'A quote is left open between "<?" and "?>". Close it.');
  }
  return end;
}

function endOf(source: Source, at: number, opener: string, closer: string): number {
  const found = source.text.indexOf(closer, at + opener.length);
  if (found === -1) throw source.malformed(at, `This "${opener}" is never closed. End it with "${closer}".`);
  return found + closer.length;
}

function checkReference(source: Source, at: number): void {
  const end = endOfMatch(REFERENCE_HERE, source.text, at);
  if (end === undefined) {
    const known = 'XML knows only &lt; &gt; &amp; &quot; &apos; and numbers such as &#233;';
    throw source.malformed(
      at,
      `This "&" does not begin a reference: ${known}. Write it as &amp; ${AS_TEXT}.`,
    );
  }
  if (source.text[at + 1] !== '#') return;
  const character = decodeReferences(source.text.slice(at, end));
  if (NOT_XML.test(character)) throw source.malformed(at, cannotHold(character));
}
