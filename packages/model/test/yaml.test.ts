import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { printYaml } from '../src/index.ts';
import { deploymentNode } from '../src/tree.ts';
import { stored } from './arbitraries.ts';
import { configOf, editOf, refusal } from './support.ts';

const yaml = (...lines: string[]) =>
  ['deployment:', '  name: edge', ...lines.map((line) => `  ${line}`)].join('\n');
const withData = (data: string) => ({
  name: 'edge',
  vm_group: [{ name: 'a', image: 'i', config_data: { configuration: [{ dst: 'boot', data }] } }],
});

it.each(['1.10', '007', 'no', 'on', '1e3', '0x1F', '12:30:45', '2026-01-02', 'True', '.inf', '1_000'])(
  'keeps %s as text, and prints it so that any YAML reader does',
  (name) => {
    const config = configOf(yaml('vm_group:', `- name: ${name}`, `  image: ${name}`));
    expect(config?.vm_group).toEqual([{ name, image: name }]);
    for (const version of ['1.1', '1.2'] as const)
      expect(parse(printYaml(config), { version })).toEqual(config);
  },
);

it('reads back what it prints', () => {
  const pieces = fc.constantFrom(
    ...' \t\n\r#:-"\'\\a\u0003\u0085\u00a0\u2028\ufeff',
    '---',
    'null',
    '\n\n',
    '  ',
  );
  const configs = fc.oneof(
    stored(deploymentNode).map((config) => ({ ...config, name: 'edge' })),
    fc.array(pieces, { maxLength: 12 }).map((parts) => withData(parts.join(''))),
    fc.array(pieces, { minLength: 40, maxLength: 80 }).map((parts) => withData(parts.join(''))),
  );
  const readsBack = (config) => expect(configOf(printYaml({ deployment: config }))).toEqual(config);
  fc.assert(
    fc.property(configs, (config) => void readsBack(config)),
    { seed: 17, numRuns: 400 },
  );
});

it('reads operations as JSON does', () => {
  const vm_group = [
    { name: 'a', '@operation': 'delete' },
    { name: 'b', 'nc:operation': 'replace', flavor: { '@operation': 'merge', '#text': 'f' } },
  ];
  const deployment = { name: 'edge', vm_group };
  expect(editOf(printYaml({ deployment }))).toEqual(editOf({ deployment }));
});

it('follows anchors, and lets a mapping override what it merges', () => {
  const text = yaml(
    'vm_group:',
    '- &a {name: a, image: &i v1, flavor: small}',
    '- {<<: *a, name: b, flavor: *i}',
  );
  expect(configOf(text)?.vm_group).toEqual([
    { name: 'a', image: 'v1', flavor: 'small' },
    { name: 'b', image: 'v1', flavor: 'v1' },
  ]);
});

it.each([
  ['a comment and a document marker', `# Edge\n\n---\n${yaml()}\n---\n`],
  ['a directive', `%YAML 1.1\n---\n${yaml()}\n...\n`],
  ['CRLF and a byte-order mark', Buffer.from(`\ufeff${yaml().replaceAll('\n', '\r\n')}`)],
  ['UTF-16', Buffer.from(`\ufeff${yaml()}`, 'utf16le')],
  ['an indented document with a quoted key', '  "deployment":\n    name: edge'],
])('reads %s', (_, body) => expect(configOf(body)).toEqual({ name: 'edge' }));

it('takes a flow mapping for YAML only if the content type says so', () => {
  const text = '{deployment: {name: edge}}';
  expect(configOf(text, { contentType: 'application/yaml' })).toEqual({ name: 'edge' });
  expect(refusal(text)[0]?.message).toContain('The JSON is broken');
});

const bomb = Array.from({ length: 12 }, (_, at) => `k${at + 1}: &k${at + 1} {x: [${`*k${at}, `.repeat(9)}]}`);
it.each([
  [yaml('version:'), 3, 'is null'],
  [yaml('version: ~'), 3, 'is null'],
  [yaml('version: #1'), 3, 'is null'],
  [yaml('name: again'), 3, 'given twice'],
  [yaml('@operation: delete'), 3, 'Put it in quotes'],
  [yaml('version: !vault abc'), 3, 'tag !vault'],
  [yaml('version: *nothing'), 3, 'no anchor'],
  [yaml('version: {{ x }}'), 3, 'quote it'],
  [yaml('vm_group: [[a]]'), 3, 'must be text'],
  [yaml('vm_grop: []', 'vm_grup: {name: a}'), 4, 'Did you mean "vm_group"'],
  ['deployment:\n\tname: edge', 2, 'Indent with spaces'],
  [`${yaml()}\n---\n${yaml()}`, 4, 'second YAML document'],
  [yaml('version:\u00a01', 'vm_group: []'), 3, 'no-break space'],
  ['---\n- a', 2, 'must be a mapping'],
  ['deployment: &self {vm_group: *self}', 1, 'nested more than'],
  ['deployment: &self {<<: *self}', 1, 'nested more than'],
  [yaml('k0: &k0 a', ...bomb), expect.any(Number), 'aliases in this YAML stand for too much'],
])('refuses %j', (text, line, message) => {
  expect(refusal(text)).toMatchObject([{ line, message: expect.stringContaining(message) }]);
});
