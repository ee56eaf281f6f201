import { z } from 'zod';
import { datamodelSchema, escActions } from './datamodel.ts';
import { ESC_NAMESPACE } from './namespaces.ts';
import { describe, explain, type SchemaNode } from './tree.ts';

/** What a NETCONF server advertises. Clients cache a module by its revision, so a change of the model needs a new one. */
export const YANG_MODULE = { name: 'esc', revision: '2026-12-24', namespace: ESC_NAMESPACE } as const;

/** The parts of the module that are described outside the model. A list that is made with `list` gets its keys. */
export interface YangExtras {
  /** In place of the module's own. */
  revision?: string;
  /** The content of `esc_datamodel/opdata`. */
  opdata?: z.ZodObject;
  /** The content of `esc_system_config`. */
  systemConfig?: z.ZodObject;
  /** The content of the `escEvent` notification. */
  escEvent?: z.ZodObject;
}

type Statement = readonly [keyword: string, argument?: string | undefined, body?: readonly Statement[]];

/** The model as a YANG 1.0 module with no imports, which every NETCONF client can compile. */
export function yangModule({
  revision = YANG_MODULE.revision,
  opdata,
  systemConfig,
  escEvent,
}: YangExtras = {}): string {
  const contentOf = (schema: z.ZodObject): Statement[] => childStatements(describe('', schema));
  const state: Statement[] = opdata
    ? [['container', 'opdata', [['config', 'false'], ...contentOf(opdata)]]]
    : [];
  const system: Statement[] = systemConfig
    ? [['container', 'esc_system_config', contentOf(systemConfig)]]
    : [];
  const events: Statement[] = escEvent ? [['notification', 'escEvent', contentOf(escEvent)]] : [];
  const rpcs = Object.entries(escActions).map(
    ([name, input]): Statement => ['rpc', name, [['input', undefined, contentOf(input)]]],
  );
  return print([
    'module',
    YANG_MODULE.name,
    [
      ['namespace', YANG_MODULE.namespace],
      ['prefix', 'esc'],
      [
        'description',
        "The part of Cisco ESC's data model that Refit implements. Refit is not affiliated with Cisco.",
      ],
      ['revision', revision],
      ['container', 'esc_datamodel', [...contentOf(datamodelSchema), ...state]],
      ...system,
      ...rpcs,
      ...events,
    ],
  ]);
}

function childStatements(parent: SchemaNode): Statement[] {
  const children = parent.children.filter((child) => !child.refused);
  return children.flatMap((child): Statement[] => {
    if (!child.choice) return [nodeStatement(child, parent)];
    const cases = children.filter(({ choice }) => choice === child.choice);
    return child === cases[0]
      ? [['choice', child.choice, cases.map((node) => nodeStatement(node, parent))]]
      : [];
  });
}

function nodeStatement(node: SchemaNode, parent: SchemaNode): Statement {
  const body: Statement[] = [];
  if (node.kind === 'leaf' || node.kind === 'leaf-list') body.push(typeStatement(z.toJSONSchema(node.type)));
  if (node.keys.length > 0) body.push(['key', node.keys.join(' ')]);
  if (node.ordered) body.push(['ordered-by', 'user']);
  if (node.kind === 'leaf' && node.mandatory && !parent.keys.includes(node.name))
    body.push(['mandatory', 'true']);
  // Otherwise YANG would demand the container for the sake of what is mandatory inside it.
  if (node.kind === 'container' && !node.mandatory && node.children.some((child) => child.mandatory)) {
    body.push(['presence', 'Optional as a whole.']);
  }
  if (node.unit) body.push(['units', node.unit]);
  if (node.default !== undefined) body.push(['default', String(node.default)]);
  const description = explain(node);
  if (description) body.push(['description', description.replaceAll('`', "'")]);
  return [node.kind, node.name, [...body, ...childStatements(node)]];
}

/** Approximate patterns. The reader makes the exact check, and the exact patterns would fill pages. */
const FORMATS: Readonly<Record<string, string>> = {
  ipv4: '[0-9]{1,3}(\\.[0-9]{1,3}){3}',
  ipv6: '[0-9a-fA-F]*:[0-9a-fA-F:.]+',
};

function typeStatement(schema: z.core.JSONSchema.BaseSchema): Statement {
  if (schema.anyOf) return ['type', 'union', schema.anyOf.map(typeStatement)];
  if (schema.type === 'boolean') return ['type', 'boolean'];
  if (schema.type === 'number') return ['type', 'decimal64', [['fraction-digits', '6']]];
  if (schema.type === 'integer') {
    const bound = (value = Number.MAX_SAFE_INTEGER, open: string): string =>
      Math.abs(value) === Number.MAX_SAFE_INTEGER ? open : String(value);
    const range = `${bound(schema.minimum, 'min')}..${bound(schema.maximum, 'max')}`;
    return ['type', 'int64', range === 'min..max' ? [] : [['range', range]]];
  }
  if (schema.enum) return ['type', 'enumeration', schema.enum.map((option) => ['enum', String(option)])];
  if (schema.type !== 'string') throw new Error(`YANG has no type for ${JSON.stringify(schema)}`);

  const limits: Statement[] = [];
  if (schema.minLength ?? schema.maxLength)
    limits.push(['length', `${schema.minLength ?? 0}..${schema.maxLength ?? 'max'}`]);
  // YANG's patterns are anchored already, and have no (?…) groups.
  const pattern = FORMATS[schema.format ?? ''] ?? /^\^((?:(?!\(\?).)*)\$$/.exec(schema.pattern ?? '')?.[1];
  if (pattern) limits.push(['pattern', pattern]);
  return ['type', 'string', limits];
}

function print([keyword, argument, body = []]: Statement, margin = ''): string {
  const head = argument === undefined ? keyword : `${keyword} ${quote(argument)}`;
  if (body.length === 0) return `${margin}${head};\n`;
  return `${margin}${head} {\n${body.map((statement) => print(statement, `${margin}  `)).join('')}${margin}}\n`;
}

function quote(argument: string): string {
  return /^[\w-]+$/.test(argument) ? argument : `"${argument.replace(/["\\]/g, '\\$&')}"`;
}
