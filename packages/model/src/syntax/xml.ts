import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { NETCONF_NAMESPACE } from '../namespaces.ts';
import { excerpt, UnreadableError } from '../problem.ts';
import { decodeReferences } from './characters.ts';
import { type Attribute, type Element, type Position, type QualifiedName, Source } from './element.ts';
import { precheckXml } from './xml-precheck.ts';

export interface XmlElement extends Element {
  readonly children: readonly XmlElement[];
  /** The namespaces in scope, by prefix. The default one is under `''`. */
  readonly namespaces: Namespaces;
}
/** Has no prototype but the enclosing element's namespaces, so list it with `for…in`. */
type Namespaces = Readonly<Record<string, string | undefined>>;

/** ESC's own examples use `nc` without declaring it. */
const PREDECLARED: Namespaces = Object.assign(Object.create(null), {
  xml: 'http://www.w3.org/XML/1998/namespace',
  nc: NETCONF_NAMESPACE,
});

const DECLARATION =
  /<\?xml(?<=^\s*<\?xml)(?:\s+(?:version|encoding|standalone)\s*=\s*(["'])[\w.-]+\1){1,3}\s*\?>/;

/**
 * Put before each name while fast-xml-parser holds it, because the library refuses or renames `constructor` and the
 * like.
 */
const NAME_PREFIX = '<';

/** Every conversion is off: the defaults trim text, turn `1.10` into 1.1 and leave `&#233;` undecoded. */
const parser = new XMLParser({
  preserveOrder: true,
  ignoreAttributes: false,
  attributeNamePrefix: NAME_PREFIX,
  transformTagName: (name) => (name.startsWith(NAME_PREFIX) ? name : NAME_PREFIX + name),
  ignoreDeclaration: true,
  ignorePiTags: true,
  cdataPropName: '#cdata',
  parseTagValue: false,
  trimValues: false,
  processEntities: false,
  jPath: false,
});

/** A fast-xml-parser node: text, CDATA, or an element's content under its prefixed name. */
interface Parsed {
  readonly '#text'?: string;
  readonly '#cdata'?: readonly Parsed[];
  readonly ':@'?: Readonly<Record<string, string>>;
  readonly [name: `${typeof NAME_PREFIX}${string}`]: readonly Parsed[];
}

/** Reads a document's root element. Throws an `UnreadableError`, with line and column, for broken XML or a DOCTYPE. */
export function parseXml(text: string): XmlElement {
  // The text is already decoded, so the declaration is replaced by spaces. That keeps positions, and allows blank
  // lines before it.
  const source = new Source(
    text.replace(DECLARATION, (found) => found.replace(/.+/g, (line) => ' '.repeat(line.length))),
  );
  const starts = precheckXml(source).values();
  validate(source);
  const root = (parser.parse(source.text) as Parsed[]).find((node) => node['#text'] === undefined);
  return toElement(root ?? {}, PREDECLARED, () => source.position(starts.next().value ?? 0));
}

function validate(source: Source): void {
  const result = XMLValidator.validate(source.text);
  if (result === true) return;
  const { msg, line, col = 1 } = result.err;
  // With several elements open, the validator gives their names as JSON and no place.
  const innermost = /^Invalid '\[.*"(.+)"\s*\]' found/.exec(msg)?.[1];
  if (innermost !== undefined) {
    const message = `The XML ends while ${excerpt(innermost)} is still open. Close it, or check that the file is whole.`;
    throw source.malformed(source.text.trimEnd().length, message);
  }
  throw new UnreadableError('malformed-message', `The XML is broken. ${excerpt(msg, 200)}`, {
    line,
    column: col,
  });
}

function toElement(parsed: Parsed, inherited: Namespaces, nextPosition: () => Position): XmlElement {
  const position = nextPosition();
  const tag = Object.keys(parsed)[0] as `<${string}`;

  let declared: Record<string, string | undefined> | undefined;
  const written: [string, string][] = [];
  for (const [prefixed, raw] of Object.entries(parsed[':@'] ?? {})) {
    const name = prefixed.slice(NAME_PREFIX.length);
    const value = decodeReferences(raw.replace(/[\t\n]/g, ' '));
    if (name === 'xmlns' || name.startsWith('xmlns:')) {
      declared ??= Object.create(inherited) as Namespaces;
      declared[name.slice('xmlns:'.length)] = value || undefined;
    } else written.push([name, value]);
  }
  const namespaces = declared ?? inherited;
  const {
    name,
    prefix,
    namespace = namespaces[''],
  } = resolve(tag.slice(NAME_PREFIX.length), namespaces, position);
  const attributes = written.map(
    ([key, value]): Attribute => ({ ...resolve(key, namespaces, position), value }),
  );

  const children: XmlElement[] = [];
  let text = '';
  for (const node of parsed[tag] ?? []) {
    if (node['#text'] !== undefined) text += decodeReferences(node['#text']);
    else if (node['#cdata']) text += node['#cdata'][0]?.['#text'] ?? '';
    else children.push(toElement(node, namespaces, nextPosition));
  }
  return {
    name,
    prefix,
    namespace,
    namespaces,
    attributes,
    children,
    text,
    line: position.line,
    column: position.column,
  };
}

function resolve(qualified: string, namespaces: Namespaces, position: Position): QualifiedName {
  const colon = qualified.indexOf(':');
  if (colon < 1) return { name: qualified };
  const prefix = qualified.slice(0, colon);
  const namespace = namespaces[prefix];
  if (namespace !== undefined) return { name: qualified.slice(colon + 1), prefix, namespace };
  const advice = qualified.endsWith(':operation')
    ? 'Write nc:operation.'
    : `Declare it with xmlns:${excerpt(prefix)}, or remove it.`;
  throw new UnreadableError(
    'malformed-message',
    `The prefix of ${excerpt(qualified)} is not declared. ${advice}`,
    position,
  );
}
