import { describe, expect, it } from 'vitest';
import { diff, NETCONF_NAMESPACE, parseXml, printDeployments, UnreadableError } from '../src/index.ts';
import { after, configOf, day0, inGroup, refusal } from './support.ts';

function expectBroken(body: string | Uint8Array, line: number, column: number, text: string) {
  expect(refusal(body)).toEqual([
    { path: '/', code: 'malformed-message', line, column, message: expect.stringContaining(text) },
  ]);
}

it.each([
  ['', 1, 1, 'empty'],
  ['\n  name: edge', 2, 3, 'neither XML nor JSON'],
  ['<a>\n<b>1</c></a>', 2, 5, "Expected closing tag 'b'"],
  ['<a>\r\n\r<b>1</c></a>', 3, 5, "Expected closing tag 'b'"],
  ['\n<?xml version="1.0"?>\n<a></b>', 3, 4, "Expected closing tag 'a'"],
  ['<a>\n<b>\n<c>1</c>\n', 3, 9, 'ends while b is still open'],
  ['<a>', 1, 1, "Unclosed tag 'a'"],
  ['<a><b></b/></b></a>', 1, 7, 'closing tag is broken'],
  ['<a/>\n<b/>', 2, 1, 'one root element'],
  ['<a/> b', 1, 6, 'outside the root'],
  ['<!-- only this -->', 1, 1, 'Start tag expected'],
  ['<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', 1, 1, 'DOCTYPE'],
  ['<a>\n<!doctype a></a>', 2, 1, 'DOCTYPE'],
  ['<a><!- note -></a>', 1, 4, '<!-- text -->'],
  ['<a><!-- note</a>', 1, 4, 'never closed'],
  ['<a><!-- x -- y --></a>', 1, 11, 'cannot hold "--"'],
  ['<a><![CDATA[x]]>y]]></a>', 1, 18, 'closes no CDATA'],
  ['<?xml version=1.0?><a/>', 1, 1, 'declaration comes first'],
  ['<a/>\n<?xml version="1.0"?><a/>', 2, 1, 'declaration comes first'],
  ['<a><![CDATA[x</a>', 1, 4, 'never closed'],
  ["<a><?note it's?><b/><?note it's?></a>", 1, 4, 'quote is left open'],
  ['<a>&nbsp;</a>', 1, 4, '&amp;'],
  ['<a b="x&y"/>', 1, 8, '&amp;'],
  ['<a>1 < 2</a>', 1, 6, '&lt;'],
  ['<a>&#3;</a>', 1, 4, 'U+0003'],
  ['<a>&#x110000;</a>', 1, 4, 'cannot hold'],
  ['<a>\u0003</a>', 1, 4, 'U+0003'],
  ['<a b=“c”/>', 1, 3, 'straight quotes'],
  ['<a b="1" b="2"/>', 1, 10, 'repeated'],
  ['<a>\n <x:b/></a>', 2, 2, 'prefix of x:b is not declared'],
  ['[{"a": 1}]', 1, 1, 'an object'],
  ['{"a": 1,\n}', 1, 8, 'no comma'],
  ['{"a": [1\n  2]}', 2, 3, '"," or "]"'],
  ['{\n  // note\n}', 2, 3, 'no comments'],
  ["{'a': 1}", 1, 2, 'double quotes'],
  ['{"a" 1}', 1, 6, '":"'],
  ['{"a": {"b": 1}', 1, 15, 'ends here'],
  ['{"a": 1}}', 1, 9, 'nothing more'],
  ['{"a": "C:\\dir"}', 1, 10, 'backslash'],
  ['{"a": "b\nc"}', 1, 9, 'line break'],
  ['{"a": null}', 1, 7, '"@operation": "remove"'],
  ['{"a": 1,\n "\\u0061": 2}', 2, 2, '"a" is given twice'],
])('refuses %j at line %i, column %i', expectBroken);

describe('encodings', () => {
  const xml = inGroup('<image>café €</image>');
  const json = '{"deployment":{"name":"edge","vm_group":{"name":"fw","image":"café €"}}}';
  const declared = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?>\n${xml}`;
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');
  const windows = (text: string) => Buffer.from(text.replace('€', '\x80'), 'latin1');

  it.each([
    ['UTF-8 with a mark', Buffer.from(`\uFEFF${declared('UTF-8')}`)],
    ['text with a mark', `\uFEFF${json}`],
    ['UTF-16LE with a mark', utf16(`\uFEFF${declared('UTF-8')}`)],
    ['UTF-16BE with a mark', utf16(`\uFEFF${json}`).swap16()],
    ['UTF-16LE', utf16(json)],
    ['UTF-16BE', utf16(xml).swap16()],
    ['UTF-8 that is declared as UTF-16', Buffer.from(declared('utf-16'))],
    ['a declared code page, after a blank line', windows(`\r\n${declared('windows-1252')}`)],
    ['a charset', windows(json), 'application/json; charset="Windows-1252"'],
    ['a charset over the declaration', Buffer.from(declared('ISO-8859-1')), 'text/xml;charset=UTF-8'],
    ['a mark over the charset', Buffer.from(`\uFEFF${xml}`), 'text/xml; charset=ISO-8859-1'],
    ["JSON under curl's content type", Buffer.from(json), 'application/x-www-form-urlencoded'],
    ['XML that is labelled as JSON', Buffer.from(xml), 'application/json'],
  ])('%s', (_, body, contentType) => {
    expect(configOf(body, { contentType }).vm_group[0].image).toBe('café €');
  });

  it('refuses an undeclared code page at its first byte', () => {
    expectBroken(windows('<a>\ncafé</a>'), 2, 4, 'not valid UTF-8');
  });

  it('refuses an encoding that it does not have', () => {
    expectBroken(Buffer.from(declared('EBCDIC')), 1, 1, 'EBCDIC');
    expectBroken(Buffer.from([0xff, 0xfe, 0, 0, 0x3c, 0, 0, 0]), 1, 1, 'UTF-32');
  });
});

it('decodes references once and escapes them again, so that resending changes nothing', () => {
  const body = day0('<data>it&#39;s &#x3c; &#060; &amp;lt; &#233;</data>');
  const config = configOf(body);
  expect(config.vm_group[0].config_data.configuration[0].data).toBe("it's < < &lt; é");

  const printed = printDeployments([{ tenant: 'admin', config }]);
  expect(printed).toContain("<data>it's &lt; &lt; &amp;lt; é</data>");
  expect(diff(config, after(config, body))).toEqual([]);
  expect(diff(config, after(config, printed))).toEqual([]);
});

describe('parseXml', () => {
  it('resolves namespaces, and gives each element its place', () => {
    const root = parseXml(`<rpc xmlns="${NETCONF_NAMESPACE}" xmlns:e="urn:e" id="a&amp;\nb">
  <e:get e:depth="1"> x <plain xmlns=""/></e:get></rpc>`);
    expect(root).toMatchObject({
      name: 'rpc',
      namespace: NETCONF_NAMESPACE,
      attributes: [{ name: 'id', value: 'a& b' }],
    });
    expect(root.attributes[0].namespace).toBeUndefined();
    expect(root.children).toMatchObject([
      {
        name: 'get',
        prefix: 'e',
        namespace: 'urn:e',
        line: 3,
        column: 3,
        text: ' x ',
        attributes: [{ name: 'depth', namespace: 'urn:e', value: '1' }],
        children: [{ name: 'plain', namespace: undefined, line: 3, column: 25 }],
      },
    ]);
    expect(root.children[0].children[0].namespaces.e).toBe('urn:e');
  });

  it('throws the problem', () => {
    expect(() => parseXml('<a><b></a>')).toThrow(UnreadableError);
    expect(() => parseXml('')).toThrow(UnreadableError);
  });
});
