import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  applyEdit,
  deploymentSchema,
  diff,
  printDeployments,
  readRequest,
  replacementEdit,
} from '../src/index.ts';
import { parseJson } from '../src/syntax/json.ts';
import { deploymentNode } from '../src/tree.ts';
import { stored, withOperations } from './arbitraries.ts';
import { after, configOf, editOf, frozen } from './support.ts';

const configs = stored(deploymentNode).map((config) => frozen({ ...config, name: 'edge' }));
const check = (numRuns: number, ...property) => fc.assert(fc.property(...property), { seed: 6241, numRuns });
const printed = (config) => printDeployments([{ tenant: 'admin', config }]);

/** The same for two configurations exactly if they differ only in order that has no meaning. */
function unordered(value, name = '') {
  if (typeof value !== 'object') return value;
  if (!Array.isArray(value))
    return Object.entries(value)
      .map(([key, child]) => JSON.stringify([key, unordered(child, key)]))
      .sort();
  return ['val', 'encrypted_val'].includes(name)
    ? value
    : value.map((item) => JSON.stringify(unordered(item))).sort();
}

function reversed(value) {
  if (Array.isArray(value)) return value.map(reversed).reverse();
  if (typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, child]) => [key, reversed(child)]));
}

it('reads back what it prints, as XML and as JSON', () => {
  check(200, configs, (config) => {
    expect(configOf(printed(config))).toStrictEqual(config);
    expect(configOf({ deployment: config })).toStrictEqual(config);
  });
});

it('gives a valid configuration, and changes nothing when the edit comes again', () => {
  const operations = fc.oneof(
    { weight: 8, arbitrary: fc.constant(undefined) },
    fc.constantFrom('merge', 'replace', 'remove'),
  );
  let applied = 0;
  check(300, configs, configs, fc.infiniteStream(operations), (current, target, stream) => {
    const edit = editOf({ deployment: withOperations(deploymentNode, target, () => stream.next().value) });
    const { config, problems } = applyEdit(current, edit);
    expect(problems).toEqual([]);
    expect(deploymentSchema.optional().safeParse(config).error).toBeUndefined();
    expect(
      JSON.stringify(config ?? null, (_, value) => (typeof value === 'string' ? '' : value)),
    ).not.toMatch(/\{\}|\[\]/);
    expect(applyEdit(frozen(config), edit).config).toBe(config);
    if (config && config !== current) applied += 1;
  });
  expect(applied).toBeGreaterThan(200);
});

it('reaches any configuration from any other by a replacement', () => {
  check(200, configs, configs, (current, target) => {
    const { config } = applyEdit(current, { tenant: 'admin', name: 'edge', edit: replacementEdit(target) });
    expect(unordered(config)).toEqual(unordered(target));
  });
});

it('finds no difference exactly if two configurations are equal', () => {
  const small = fc.tuple(configs, fc.nat()).map(([config, index]) => {
    const [name, value] = Object.entries(config)[index % Object.keys(config).length];
    return { name: 'edge', [name]: value };
  });
  check(200, configs, small, (config, change) => {
    for (const other of [structuredClone(config), reversed(config), after(config, { deployment: change })]) {
      expect(diff(config, other).length === 0).toBe(isDeepStrictEqual(unordered(config), unordered(other)));
    }
  });
});

const FRAGMENTS = [
  ...'<>/&;"\'{}[],:\\= \n\0é0-.e',
  ...[
    '<!--',
    '-->',
    '<![CDATA[',
    ']]>',
    '<?',
    '?>',
    '<!DOCTYPE',
    '&#',
    '</name>',
    '<name>',
    '<prototype/>',
    'x:',
    'xmlns',
  ],
  ...[' nc:operation="delete"', '"@operation":"delete",', '"#text":', '"@":', 'null', '\\u'],
];
const splices = fc.array(fc.tuple(fc.nat(), fc.nat(6), fc.constantFrom('', ...FRAGMENTS)), {
  minLength: 1,
  maxLength: 3,
});
const damaged = (documents) =>
  fc.tuple(documents, splices).map(([document, cuts]) =>
    cuts.reduce((text, [position, length, fragment]) => {
      const at = position % (text.length + 1);
      return text.slice(0, at) + fragment + text.slice(at + length);
    }, document),
  );
const samples = fc
  .sample(configs, { seed: 6241, numRuns: 60 })
  .filter((config) => JSON.stringify(config).length < 1500);
const xml = fc.constantFrom(...samples.map(printed));
const json = fc.constantFrom(...samples.map((deployment) => JSON.stringify({ deployment })));

it('gives a result or a located refusal for damaged input', () => {
  check(4000, fc.oneof(damaged(xml), damaged(json), fc.uint8Array()), (body) => {
    const reading = readRequest(body);
    if (reading.ok) {
      for (const edit of reading.command.edits) {
        expect(
          deploymentSchema.optional().safeParse(applyEdit(undefined, edit).config).error,
        ).toBeUndefined();
      }
      return;
    }
    expect(reading.problems).not.toEqual([]);
    for (const { code, line, column, message } of reading.problems) {
      expect(message).toMatch(/^(?!.*undefined).{10,500}$/s);
      if (code === 'malformed-message') expect(Math.min(line, column)).toBeGreaterThan(0);
    }
  });
});

it('agrees with JSON.parse on what is JSON', () => {
  const complaint = (parse: () => unknown) => {
    try {
      parse();
    } catch (error) {
      return error.message;
    }
  };
  check(2000, damaged(json), (text) => {
    const ours = complaint(() => parseJson(text));
    if (complaint(() => JSON.parse(text))) expect(ours).toBeDefined();
    else expect(ours ?? 'none').toMatch(/^none$|null could|given twice|must be text/);
  });
});
