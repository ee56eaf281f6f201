import fc from 'fast-check';
import { z } from 'zod';
import { readValue } from '../src/read/values.ts';
import { entryKey, type SchemaNode } from '../src/tree.ts';

// Everything here follows the schema, so a new leaf is covered without a word.

const awkwardText = fc.string({ unit: fc.constantFrom(...'a1 .<>&"\';]\r\n\té😀$\\'), maxLength: 8 });
/** Few enough that two configurations often share a key. */
const SAMPLES = [
  '',
  'a',
  'b',
  '1.10',
  '__proto__',
  '192.0.2.1',
  '2001:db8::1',
  '02:00:00:00:00:01',
  '02:00:00:00:00:02',
  'TRUE log',
  'FALSE log',
];

function values(leaf: SchemaNode) {
  const { type } = leaf;
  if (type instanceof z.ZodEnum) return fc.constantFrom(...type.options);
  const isStored = (value) => readValue(leaf, String(value)).value === value;
  const samples = fc.constantFrom(...[...SAMPLES, true, false, -1, 0, 1, 2].filter(isStored));
  return isStored('<a>') ? fc.oneof(samples, samples, awkwardText.filter(isStored)) : samples;
}

const rarely = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const defined = (record) =>
  Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined));

/** One value, container or entry that the model would store. */
export function stored(node: SchemaNode) {
  if (node.children.length === 0) return values(node);
  const children = node.children.filter((child) => !child.refused);
  const members = children.map((child) => [
    child.name,
    child.mandatory ? content(child) : rarely(content(child)),
  ]);
  return fc
    .record(Object.fromEntries(members))
    .map(defined)
    .filter((data) => children.filter(({ name, choice }) => choice && name in data).length < 2)
    .map((data) => (Object.keys(data).length > 0 ? data : undefined));
}

function content(node: SchemaNode) {
  if (node.kind === 'container' || node.kind === 'leaf') return stored(node);
  const selector = (entry) => (node.kind === 'list' ? entryKey(node, entry) : entry);
  return fc.uniqueArray(stored(node), { minLength: 1, maxLength: 2, selector });
}

/** Turns a configuration into a request's JSON by marking some of its nodes with operations. */
export function withOperations(node: SchemaNode, value, pick: () => string | undefined) {
  if (Array.isArray(value)) return value.map((item) => withOperations(node, item, pick));
  const operation = node.mandatory ? undefined : pick();
  if (typeof value !== 'object') return operation ? { '@operation': operation, '#text': value } : value;
  const children = Object.entries(value).map(([name, child]) => [
    name,
    withOperations(node.childByName.get(name), child, pick),
  ]);
  return { '@operation': operation, ...Object.fromEntries(children) };
}
