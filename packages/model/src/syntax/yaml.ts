import {
  type Alias,
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  parseAllDocuments,
  visit,
  type YAMLError,
  type YAMLMap,
} from 'yaml';
import { excerpt, UnreadableError } from '../problem.ts';
import { type Attribute, type Element, type Position, Source } from './element.ts';
import { attributesOf, elementNameOf, isAttributeKey, TEXT_KEY } from './members.ts';

/** What aliases may add to a document, in characters. Without a limit, a few lines could stand for gigabytes. */
const MOST_ALIASED = 1_000_000;
/** What an element counts for in that, besides its text. */
const ELEMENT_WEIGHT = 40;
const PLAIN_TAG = /^tag:yaml\.org,2002:(str|int|float|bool|map|seq)$/;
const NULL = /^(~|null|Null|NULL|)$/;

const HINTS: Readonly<Partial<Record<YAMLError['code'], string>>> = {
  BAD_SCALAR_START: 'Put it in quotes, as in "@operation": delete.',
  BLOCK_AS_IMPLICIT_KEY: 'Check the indentation, and put text that holds ": " in quotes.',
  TAB_AS_INDENT: 'Indent with spaces.',
};

interface Member {
  readonly key: string;
  readonly keyNode: Node;
  readonly value: unknown;
  /** It came by way of an alias. */
  readonly copied: boolean;
}

/**
 * Reads YAML as the elements that the same data in JSON would give. Every value stays the text that was written, so
 * `1.10`, `007` and `no` are not turned into something else.
 */
export function parseYaml(text: string): Element {
  return new YamlReader(text).document();
}

class YamlReader {
  readonly #source: Source;
  readonly #lines = new LineCounter();
  readonly #targets = new Map<Alias, Node | undefined>();
  #aliased = 0;

  constructor(text: string) {
    this.#source = new Source(text);
  }

  document(): Element {
    // The library's own check for repeated keys takes quadratic time.
    const options = { schema: 'failsafe', uniqueKeys: false, prettyErrors: false } as const;
    const documents = [...parseAllDocuments(this.#source.text, { ...options, lineCounter: this.#lines })];
    const [error] = documents.flatMap(({ errors }) => errors);
    if (error) {
      const message = `The YAML is broken. ${excerpt(error.message, 200)}. ${this.#hint(error)}`;
      throw this.#source.malformed(error.pos[0], message.trim());
    }
    const [document, another] = documents.filter(({ contents }) => !isScalar(contents) || contents.source);
    if (another) {
      const advice = 'Put all the deployments in one, or give each document a file of its own.';
      throw this.#malformed(another.contents, `A second YAML document begins here. ${advice}`);
    }
    if (!document || !isMap(document.contents))
      throw this.#malformed(document?.contents, 'The YAML must be a mapping, such as "esc_datamodel: …".');
    this.#findAnchors(document);
    return this.#element('config', document.contents, document.contents, 1, false);
  }

  #hint({ code, pos: [start, end] }: YAMLError): string {
    const { text } = this.#source;
    const lineEnd = text.indexOf('\n', end);
    const lines = text.slice(text.lastIndexOf('\n', start) + 1, lineEnd < 0 ? undefined : lineEnd);
    // Text that is copied from a web page often has these, and they cannot be seen.
    if (lines.includes('\u00A0')) return 'There is a no-break space (U+00A0) here. Use a plain one.';
    return HINTS[code] ?? '';
  }

  #findAnchors(document: Document): void {
    const anchors = new Map<string, Node>();
    visit(document, {
      Node: (_, node) => {
        if (isAlias(node)) this.#targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
  }

  #element(name: string, value: unknown, place: Node, depth: number, copied: boolean): Element {
    const node = this.#resolve(value);
    const aliased = copied || isAlias(value);
    const attributes: Attribute[] = [];
    const children: Element[] = [];
    let text = isMap(node) ? '' : this.#scalar(name, value, place, aliased);
    for (const member of isMap(node) ? this.#members(node, depth, aliased) : []) {
      const { key, keyNode } = member;
      const inner = this.#resolve(member.value);
      const deep = member.copied || isAlias(member.value);
      const scalar = (one: Member): string => this.#scalar(one.key, one.value, one.keyNode, one.copied);
      if (key === TEXT_KEY) text = scalar(member);
      else if (key === '@' && isMap(inner))
        for (const one of this.#members(inner, depth, deep))
          attributes.push(...attributesOf(`@${one.key}`, scalar(one)));
      else if (isAttributeKey(key)) attributes.push(...attributesOf(key, scalar(member)));
      else if (!isSeq(inner))
        children.push(this.#element(elementNameOf(key), member.value, keyNode, depth + 1, member.copied));
      else
        for (const item of inner.items as Node[]) {
          this.#count(item, depth + 1, deep);
          children.push(this.#element(elementNameOf(key), item, item, depth + 1, deep));
        }
    }
    return { name, attributes, children, text, ...this.#position(place) };
  }

  /** A mapping's own members, and then those from `<<` that it does not override. */
  #members(map: YAMLMap, depth: number, copied: boolean): Member[] {
    const members = new Map<string, Member>();
    for (const { key: keyNode, value } of map.items) {
      if (!isScalar(keyNode))
        throw this.#malformed(
          map,
          'A name must be plain text. If this is a value with { or [ in it, quote it.',
        );
      const key = keyNode.source ?? '';
      this.#count(keyNode, depth + 1, copied, key.length);
      if (members.has(key)) {
        const advice = 'Keep one, or begin each entry of a list with "- ".';
        throw this.#malformed(keyNode, `"${excerpt(key)}" is given twice in one mapping. ${advice}`);
      }
      members.set(key, { key, keyNode, value, copied });
    }
    const merge = members.get('<<');
    if (!merge) return [...members.values()];
    members.delete('<<');
    const merged = this.#resolve(merge.value);
    for (const one of isSeq(merged) ? merged.items : [merged]) {
      const source = this.#resolve(one);
      this.#count(merge.keyNode, depth + 1, true);
      if (!isMap(source))
        throw this.#malformed(merge.keyNode, '"<<" takes a mapping, or a list of mappings.');
      for (const member of this.#members(source, depth + 1, true))
        if (!members.has(member.key)) members.set(member.key, member);
    }
    return [...members.values()];
  }

  #scalar(key: string, value: unknown, place: Node, copied: boolean): string {
    const node = this.#resolve(value);
    const name = `"${excerpt(key)}"`;
    if (node && !isScalar(node))
      throw this.#malformed(place, `${name} must be text here, not a list or mapping.`);
    const text = node?.source ?? '';
    if (!node || (node.type === 'PLAIN' && !node.tag && NULL.test(text))) {
      const advice =
        'Leave it out to keep its value, write {"@operation": remove} to clear it, or put text in quotes.';
      throw this.#malformed(place, `${name} is null, which could mean several things. ${advice}`);
    }
    if (copied || isAlias(value)) this.#charge(place, text.length);
    return text;
  }

  #resolve(value: unknown): Node | undefined {
    const node = isAlias(value) ? this.#targets.get(value) : ((value ?? undefined) as Node | undefined);
    if (isAlias(value) && !node) {
      const advice = 'Define it further up, or put text that begins with * in quotes.';
      throw this.#malformed(value, `There is no anchor &${excerpt(value.source)}. ${advice}`);
    }
    if (node?.tag && !PLAIN_TAG.test(node.tag)) {
      const advice = 'Give the value itself, and put text that begins with ! in quotes.';
      throw this.#malformed(node, `Refit does not know the YAML tag ${excerpt(node.tag)}. ${advice}`);
    }
    return node;
  }

  #count(node: Node, depth: number, copied: boolean, characters = 0): void {
    this.#source.checkLimits(node.range?.[0] ?? 0, depth);
    if (copied) this.#charge(node, ELEMENT_WEIGHT + characters);
  }

  #charge(node: Node, characters: number): void {
    this.#aliased += characters;
    if (this.#aliased <= MOST_ALIASED) return;
    const message =
      'The aliases in this YAML stand for too much. Write some of them out, or split the request.';
    throw new UnreadableError('too-big', message, this.#position(node));
  }

  /** Aliases lead backwards through the text, where `Source.position` is slow. */
  #position(node: Node | null | undefined): Position {
    const { line, col } = this.#lines.linePos(node?.range?.[0] ?? 0);
    return { line: Math.max(line, 1), column: Math.max(col, 1) };
  }

  #malformed(node: Node | null | undefined, message: string): UnreadableError {
    return new UnreadableError('malformed-message', message, this.#position(node));
  }
}
