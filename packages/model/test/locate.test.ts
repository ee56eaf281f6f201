import { expect, it } from 'vitest';
import { deploymentPath, formatPath, locateProblems } from '../src/index.ts';

const DOCUMENT = `<deployment>
  <name>edge</name>
  <vm_group><name>a</name><image>v1</image></vm_group>
  <vm_group>
    <IMAGE>v1</IMAGE>
    <interfaces><interface><nicid>0</nicid></interface>
      <interface><nicid> 01 </nicid></interface></interfaces>
    <name>a/b's</name>
  </vm_group>
</deployment>`;

const second = { name: 'vm_group', keys: { name: "a/b's" } };

it.each([
  ['an element of the entry with that key', [second, { name: 'image' }], 5],
  [
    'an entry whose key is spelt otherwise',
    [second, { name: 'interfaces' }, { name: 'interface', keys: { nicid: 1 } }],
    7,
  ],
  ['the parent of an element that is left out', [second, { name: 'flavor' }], 4],
])('finds %s', (_, below, line) => {
  const path = formatPath([...deploymentPath('admin', 'edge'), ...below]);
  expect(locateProblems(DOCUMENT, [{ path, message: '' }])).toMatchObject([{ line }]);
});

it('leaves a problem that has a line, or that is about the whole request', () => {
  const problems = [
    { path: '/esc_datamodel', message: '', line: 9 },
    { path: '/', message: '' },
  ];
  expect(locateProblems(DOCUMENT, problems)).toEqual(problems);
});
