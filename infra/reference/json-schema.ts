import { z } from 'zod';
import { OPERATIONS } from '../../packages/model/src/edit/edit.ts';
import { explain } from '../../packages/model/src/index.ts';
import { DATAMODEL, type Element, flatten } from './elements.ts';

type Schema = Readonly<Record<string, unknown>>;

const OPERATION = { $ref: '#/definitions/operation' };
const LEAF_EDIT = { $ref: '#/definitions/leaf_edit' };

/**
 * The JSON and YAML forms of `esc_datamodel`, for editors. An edit names only what it changes, so nothing but a list's
 * keys is required.
 */
export function jsonSchema(): string {
  const lists = flatten(DATAMODEL).filter(({ node }) => node.kind === 'list');
  const deployment = lists.filter(({ names }) => names.join() === 'deployment');
  const schema = {
    $schema: 'http://json-schema.org/draft-07/schema#',
    $comment: 'Generated from packages/model/src/schema by npm run docs.',
    title: 'A deployment for Refit, or an edit of one',
    type: 'object',
    properties: { $schema: { type: 'string' }, ...propertiesOf([DATAMODEL, ...deployment]) },
    additionalProperties: false,
    definitions: {
      operation: { description: 'What to do with this element. The default is merge.', enum: OPERATIONS },
      leaf_edit: {
        type: 'object',
        properties: { '@operation': OPERATION, '#text': { type: ['string', 'number', 'boolean'] } },
        required: ['@operation'],
        additionalProperties: false,
      },
      ...Object.fromEntries(lists.map((list) => [list.names.join('.'), objectOf(list)])),
    },
  };
  return `${JSON.stringify(schema, undefined, 1)}\n`;
}

function propertiesOf(elements: readonly Element[]): Record<string, Schema> {
  const accepted = elements.filter(({ node }) => !node.refused);
  return Object.fromEntries(
    accepted.flatMap((element) =>
      [element.node.name, ...(element.node.aliases ?? [])].map((name) => [name, schemaOf(element)]),
    ),
  );
}

function objectOf({ node, children }: Element): Schema {
  return {
    type: 'object',
    properties: { '@operation': OPERATION, ...propertiesOf(children) },
    required: node.keys.filter((key) => !node.childByName.get(key)?.aliases),
    additionalProperties: false,
  };
}

function schemaOf(element: Element): Schema {
  const { node, names, changes } = element;
  const notes = [
    explain(node),
    node.unit && `Unit: ${node.unit}.`,
    changes && changes !== 'Key' && `Can change while running: ${changes}.`,
  ];
  const described = { description: notes.filter(Boolean).join(' '), default: node.default };
  if (node.kind === 'container') return { ...described, ...objectOf(element) };
  const one =
    node.kind === 'list'
      ? [{ $ref: `#/definitions/${names.join('.')}` }]
      : [...valuesOf(node.type), LEAF_EDIT];
  return {
    ...described,
    anyOf: node.kind === 'leaf' ? one : [...one, { type: 'array', items: { anyOf: one } }],
  };
}

/** Refit reads every value as text, so a number may be quoted, and a name such as 7 need not be. */
function valuesOf(type: z.ZodType): Schema[] {
  const { $schema: _, ...schema } = z.toJSONSchema(type);
  if (schema.anyOf) return schema.anyOf.map(({ format }) => ({ type: 'string', format }));
  if (schema.type === 'boolean') return [{ enum: [true, false, 'true', 'false'] }];
  if (schema.type === 'integer') {
    const maximum = schema.maximum === Number.MAX_SAFE_INTEGER ? undefined : schema.maximum;
    return [{ ...schema, maximum, type: ['integer', 'string'], pattern: '^-?[0-9]+$' }];
  }
  return [schema.enum || schema.pattern ? schema : { ...schema, type: ['string', 'number', 'boolean'] }];
}
