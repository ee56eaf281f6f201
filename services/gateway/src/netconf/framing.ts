const END_OF_MESSAGE = ']]>]]>';
/** More white space than the one line feed is let through, since people type their hello and press Enter. */
const CHUNK_HEADER = /^\s*#(#|[1-9]\d{0,9})\n/;
const PART_OF_HEADER = /^\s*(#(#|[1-9]\d{0,9})?)?$/;
const LONGEST_HEADER = 64;

export interface Message {
  /** Of a message over the limit, only the beginning. */
  readonly bytes: Buffer;
  readonly size: number;
}

/** The place of the next message is lost, so the session cannot go on. */
export class FramingError extends Error {}

/** RFC 6242: messages end with a delimiter until both hellos have agreed on base:1.1, and come in chunks from then on. */
export class Framing {
  chunked = false;
  readonly #limit: number;
  #input: Buffer = Buffer.alloc(0);
  #message = Buffer.alloc(0);
  #size = 0;
  #restOfChunk = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  wrap(text: string): string {
    return this.chunked ? `\n#${Buffer.byteLength(text)}\n${text}\n##\n` : `${text}\n${END_OF_MESSAGE}`;
  }

  /** The messages that these bytes complete. Lazy, so that `chunked` can change between two of them. */
  *unwrap(bytes: Buffer): Generator<Message> {
    this.#input = Buffer.concat([this.#input, bytes]);
    while (this.chunked ? this.#readChunks() : this.#readToDelimiter()) {
      const message = { bytes: this.#message.subarray(0, this.#size), size: this.#size };
      this.#message = Buffer.alloc(0);
      this.#size = 0;
      yield message;
    }
  }

  #readToDelimiter(): boolean {
    const end = this.#input.indexOf(END_OF_MESSAGE);
    if (end === -1) {
      // The last few bytes may begin the delimiter.
      this.#keep(Math.max(0, this.#input.length - END_OF_MESSAGE.length));
      return false;
    }
    this.#keep(end);
    this.#skip(END_OF_MESSAGE.length);
    return true;
  }

  #readChunks(): boolean {
    for (;;) {
      const count = Math.min(this.#restOfChunk, this.#input.length);
      this.#keep(count);
      this.#restOfChunk -= count;

      const start = this.#input.toString('latin1', 0, LONGEST_HEADER);
      const [header, size] = CHUNK_HEADER.exec(start) ?? [];
      if (header === undefined) {
        if (start.length < LONGEST_HEADER && PART_OF_HEADER.test(start)) return false;
        throw new FramingError(
          'A chunk header is missing or broken. Give each chunk its size in bytes, or leave base:1.1 out of the hello.',
        );
      }
      this.#skip(header.length);
      if (size === '#') return true;
      this.#restOfChunk = Number(size);
    }
  }

  /** Moves input into the message. What goes beyond the limit is only counted. */
  #keep(count: number): void {
    const needed = Math.min(this.#size + count, this.#limit);
    if (needed > this.#message.length)
      this.#message = Buffer.concat([this.#message], Math.min(needed * 2, this.#limit));
    if (this.#size < this.#limit) this.#input.copy(this.#message, this.#size, 0, count);
    this.#size += count;
    this.#skip(count);
  }

  #skip(count: number): void {
    this.#input = this.#input.subarray(count);
  }
}
