import { REQUEST_LIMITS } from '../limits.ts';
import { UnreadableError } from '../problem.ts';

/** Both count from 1. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

export interface QualifiedName {
  /** Without its prefix. */
  readonly name: string;
  readonly prefix?: string;
  readonly namespace?: string;
}

export interface Attribute extends QualifiedName {
  readonly value: string;
}

/** XML, JSON and YAML all become this tree, so that one reader serves them. */
export interface Element extends QualifiedName, Position {
  /** Namespace declarations are not among them. */
  readonly attributes: readonly Attribute[];
  readonly children: readonly Element[];
  /** All the text directly inside, decoded and untrimmed. */
  readonly text: string;
}

/**
 * A document's text, with line ends normalised to `\n`. It maps indexes to positions, and counts elements against the
 * limits.
 */
export class Source {
  readonly text: string;
  #elements = 0;
  #line = 0;
  #lineStart = 0;
  #nextLineStart = 0;

  constructor(text: string) {
    this.text = text.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
  }

  /** Cheap as long as indexes come in rising order. */
  position(index: number): Position {
    if (index < this.#lineStart) this.#line = this.#nextLineStart = 0;
    while (this.#nextLineStart <= index) {
      this.#line += 1;
      this.#lineStart = this.#nextLineStart;
      this.#nextLineStart = this.text.indexOf('\n', this.#lineStart) + 1 || Number.POSITIVE_INFINITY;
    }
    return { line: this.#line, column: index - this.#lineStart + 1 };
  }

  malformed(index: number, message: string): UnreadableError {
    return new UnreadableError('malformed-message', message, this.position(index));
  }

  /** Counts an element or attribute, and throws if the request is nested too deep or has too many. */
  checkLimits(index: number, depth: number): void {
    const { depth: deepest, elements: most } = REQUEST_LIMITS;
    if (depth > deepest) {
      const message = `Elements are nested more than ${deepest} deep. Look for ones that are left open.`;
      throw new UnreadableError('too-big', message, this.position(index));
    }
    if (++this.#elements > most) {
      const message = `The request has more than ${most} elements. Split it into several.`;
      throw new UnreadableError('too-big', message, this.position(index));
    }
  }
}
