import { excerpt, type UnreadableError } from '../problem.ts';
import { type Attribute, type Element, type Position, Source } from './element.ts';
import { attributesOf, elementNameOf, isAttributeKey, TEXT_KEY } from './members.ts';

const LITERAL = /true|false|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const NOT_SPACE = /[^ \t\n]|$/g;
const NOT_PLAIN = /["\\]|[^\x20-\uFFFF]|$/g;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

const SINGLE_QUOTES = 'JSON takes straight double quotes.';
const HINTS: Readonly<Record<string, string>> = {
  '': 'The text ends here: check that the file is whole.',
  '/': 'JSON has no comments.',
  "'": SINGLE_QUOTES,
  '“': SINGLE_QUOTES,
};

interface Content {
  attributes: Attribute[];
  children: Element[];
  text: string;
}

/**
 * Reads a JSON object as the elements that XML would give: an array repeats its element, `@name` is an attribute and
 * `#text` the value beside it. It is hand-written because JSON.parse loses positions, repeated keys and the last
 * digit of `1.10`, and jsonc-parser reports a bad escape or line break at the start of its string, which can be a
 * whole day-0 file.
 */
export function parseJson(text: string): Element {
  return new JsonParser(text).document();
}

class JsonParser {
  readonly #source: Source;
  #at = 0;

  constructor(text: string) {
    this.#source = new Source(text);
  }

  document(): Element {
    if (this.#peek() !== '{') throw this.#expected('an object, such as {"esc_datamodel": …}');
    const root = this.#element('config', this.#source.position(this.#at), 1);
    if (this.#peek() !== '') throw this.#expected('nothing more after the object that has just closed');
    return root;
  }

  #element(name: string, { line, column }: Position, depth: number): Element {
    const element = { name, attributes: [], children: [], text: '', line, column };
    if (this.#peek() === '{') this.#members(depth, (key, at) => this.#member(element, key, at, depth));
    else element.text = this.#scalar();
    return element;
  }

  #member(parent: Content, key: string, at: number, depth: number): void {
    if (key === TEXT_KEY) {
      parent.text = this.#scalar();
    } else if (key === '$schema' && depth === 1) {
      // It tells an editor where the JSON Schema is.
      this.#scalar();
    } else if (key === '@' && this.#peek() === '{') {
      this.#members(depth, (annotation) => parent.attributes.push(...this.#attributes(`@${annotation}`)));
    } else if (isAttributeKey(key)) {
      parent.attributes.push(...this.#attributes(key));
    } else if (this.#peek() === '[') {
      this.#sequence(']', () => {
        this.#source.checkLimits(this.#at, depth + 1);
        parent.children.push(this.#element(elementNameOf(key), this.#source.position(this.#at), depth + 1));
      });
    } else {
      parent.children.push(this.#element(elementNameOf(key), this.#source.position(at), depth + 1));
    }
  }

  #attributes(key: string): Attribute[] {
    if (this.#peek() === '{' || this.#peek() === '[') {
      const example = '{"@operation": "delete", "#text": "value"}';
      throw this.#source.malformed(
        this.#at,
        `"${excerpt(key)}" must be text. A leaf takes an operation as ${example}.`,
      );
    }
    return attributesOf(key, this.#scalar());
  }

  #members(depth: number, readValue: (key: string, at: number) => void): void {
    const seen = new Set<string>();
    this.#sequence('}', () => {
      if (this.#peek() !== '"') throw this.#expected('a name in double quotes');
      const at = this.#at;
      this.#source.checkLimits(at, depth + 1);
      const key = this.#string();
      if (seen.has(key)) {
        const advice = "Keep one, or put a list's entries in one array.";
        throw this.#source.malformed(at, `"${excerpt(key)}" is given twice in one object. ${advice}`);
      }
      seen.add(key);
      if (!this.#take(':')) throw this.#expected('":"');
      readValue(key, at);
    });
  }

  /** Steps over an opening bracket and reads the items up to its closer. */
  #sequence(closer: string, readItem: () => void): void {
    this.#at += 1;
    if (this.#take(closer)) return;
    for (;;) {
      readItem();
      if (this.#take(closer)) return;
      if (!this.#take(',')) throw this.#expected(`"," or "${closer}"`);
      const comma = this.#at - 1;
      if (this.#peek() === closer)
        throw this.#source.malformed(comma, `JSON allows no comma before "${closer}". Remove it.`);
    }
  }

  /** A string's content, or a number or boolean exactly as written. */
  #scalar(): string {
    if (this.#peek() === '"') return this.#string();
    const { text } = this.#source;
    if (text.startsWith('null', this.#at)) {
      const advice = 'Leave the member out to keep its value, or write {"@operation": "remove"} to clear it.';
      throw this.#source.malformed(this.#at, `null could mean two things. ${advice}`);
    }
    LITERAL.lastIndex = this.#at;
    const literal = LITERAL.exec(text)?.[0];
    if (literal === undefined)
      throw this.#expected('a value: text in double quotes, a number, true or false');
    this.#at += literal.length;
    return literal;
  }

  #string(): string {
    const { text } = this.#source;
    const start = this.#at++;
    let escaped = false;
    while (this.#skipTo(NOT_PLAIN) === '\\') {
      ESCAPE.lastIndex = this.#at;
      if (!ESCAPE.test(text)) throw this.#expected('an escape such as \\n. Write a backslash itself as \\\\');
      this.#at = ESCAPE.lastIndex;
      escaped = true;
    }
    if (text[this.#at] !== '"')
      throw this.#expected('a closing quote. Inside text, write a line break as \\n and a tab as \\t');
    this.#at += 1;
    return escaped ? JSON.parse(text.slice(start, this.#at)) : text.slice(start + 1, this.#at - 1);
  }

  #skipTo(pattern: RegExp): string {
    pattern.lastIndex = this.#at;
    this.#at = pattern.exec(this.#source.text)?.index ?? this.#at;
    return this.#source.text.charAt(this.#at);
  }

  /** The next character that is not white space, or `''` at the end. */
  #peek(): string {
    const next = this.#source.text.charAt(this.#at);
    return next > ' ' ? next : this.#skipTo(NOT_SPACE);
  }

  #take(character: string): boolean {
    const found = this.#peek() === character;
    if (found) this.#at += 1;
    return found;
  }

  #expected(what: string): UnreadableError {
    const hint = HINTS[this.#source.text.charAt(this.#at)] ?? '';
    return this.#source.malformed(this.#at, `The JSON is broken. Expected ${what}. ${hint}`.trim());
  }
}
