import { describe, expect, it } from 'vitest';
import { Framing, FramingError } from '../src/netconf/framing.ts';

function read(pieces: Buffer[], { limit = 100, chunkedFrom = Number.POSITIVE_INFINITY }) {
  const framing = new Framing(limit);
  const messages: [string, number][] = [];
  framing.chunked = chunkedFrom === 0;
  for (const piece of pieces) {
    for (const { bytes, size } of framing.unwrap(piece)) {
      messages.push([bytes.toString(), size]);
      framing.chunked = messages.length >= chunkedFrom;
    }
  }
  return messages;
}

/** Byte by byte, and in three pieces at every pair of places. */
function* splits(text: string) {
  const bytes = Buffer.from(text);
  yield [...bytes].map((byte) => Buffer.of(byte));
  for (let a = 0; a <= bytes.length; a++)
    for (let b = a; b <= bytes.length; b++)
      yield [bytes.subarray(0, a), bytes.subarray(a, b), bytes.subarray(b)];
}

describe('however the stream is split', () => {
  // biome-ignore format: a table
  it.each([
    ['delimited messages', '<a/>]]>]]><b>é</b>]]>]]>', {}, [['<a/>', 4], ['<b>é</b>', 9]]],
    ['what only begins a delimiter', 'a]]>]]]>]]>', {}, [['a]]>]', 5]]],
    ['an unfinished message', 'a]]>]]>b]]>', {}, [['a', 1]]],
    ['chunks, counted in bytes', '\n#2\né\n#3\nabc\n##\n\n#1\nd\n##\n', { chunkedFrom: 0 }, [['éabc', 5], ['d', 1]]],
    ['framing inside a chunk', '\n#10\n\n##\n]]>]]>\n##\n', { chunkedFrom: 0 }, [['\n##\n]]>]]>', 10]]],
    ['chunks straight after the hello', 'hi]]>]]>\n#1\na\n##\n', { chunkedFrom: 1 }, [['hi', 2], ['a', 1]]],
    ['a line end after the hello', 'hi]]>]]>\r\n\n#1\na\n##\n', { chunkedFrom: 1 }, [['hi', 2], ['a', 1]]],
    ['a delimited message over the limit', 'abcdefghij]]>]]>abcd]]>]]>', { limit: 4 }, [['abcd', 10], ['abcd', 4]]],
    ['chunks over the limit', '\n#3\nabc\n#3\ndef\n##\n\n#1\ng\n##\n', { limit: 4, chunkedFrom: 0 }, [['abcd', 6], ['g', 1]]],
  ])('reads %s', (_, stream, options, expected) => {
    const outcomes = new Set([...splits(stream)].map((pieces) => JSON.stringify(read(pieces, options))));
    expect([...outcomes]).toEqual([JSON.stringify(expected)]);
  });

  it.each([
    '<rpc/>',
    '\n#0\n',
    '\n#01\na',
    '\n#-1\n',
    '\n#12345678901\n',
    '\n#1\nab\n##\n',
    '\n#x\n',
    ' '.repeat(64),
  ])('refuses the chunks %j', (stream) => {
    for (const pieces of splits(stream)) expect(() => read(pieces, { chunkedFrom: 0 })).toThrow(FramingError);
  });
});

it('writes a chunk with its size in bytes', () => {
  const framing = new Framing(1);
  expect(framing.wrap('é')).toBe('é\n]]>]]>');
  framing.chunked = true;
  expect(framing.wrap('é')).toBe('\n#2\né\n##\n');
});
