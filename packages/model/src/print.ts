import { Document, Scalar, visit } from 'yaml';
import type { Tenant } from './datamodel.ts';
import { ESC_NAMESPACE, NOTIFICATION_NAMESPACE } from './namespaces.ts';
import type { Deployment } from './schema.ts';
import { NOT_XML } from './syntax/characters.ts';
import { deploymentNode, mapChildren, type SchemaNode } from './tree.ts';

export interface PrintOptions {
  /** The default namespace of the outermost element. */
  namespace?: string;
  /** One element to a line, indented by two spaces. Off unless set. */
  indent?: boolean;
}

export interface TenantDeployment {
  tenant: string;
  config: Deployment;
}

const ESCAPES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&apos;',
  '\t': '&#9;',
  '\n': '&#10;',
  '\r': '&#13;',
};
// A parser turns a bare CR into a line feed, and in an attribute turns all white space into spaces.
const SPECIAL_IN_TEXT = new RegExp(`[&<>\r]|${NOT_XML.source}`, 'gu');
const SPECIAL_ANYWHERE = new RegExp(`[&<>\r"'\t\n]|${NOT_XML.source}`, 'gu');

function escapeCharacter(character: string): string {
  return ESCAPES[character] ?? '\uFFFD';
}

/** Makes text safe for an element or an attribute. A character that XML cannot hold becomes U+FFFD. */
export function escapeXml(text: string): string {
  return text.replace(SPECIAL_ANYWHERE, escapeCharacter);
}

/** Prints a JSON-like value. An array repeats the element; undefined and null are left out. */
export function printXml(
  name: string,
  value: unknown,
  { namespace, indent = false }: PrintOptions = {},
): string {
  const declaration = namespace === undefined ? '' : ` xmlns="${escapeXml(namespace)}"`;
  return printElements(name, value, indent ? '\n' : '', declaration).trimStart();
}

/** `margin` comes before each tag that starts a line, and is empty if there are to be no lines. */
function printElements(key: string, value: unknown, margin: string, declaration = ''): string {
  if (value === undefined || value === null) return '';
  if (Array.isArray(value))
    return value.map((item) => printElements(key, item, margin, declaration)).join('');

  let content = '';
  if (typeof value === 'object') {
    const inner = margin && `${margin}  `;
    for (const [childKey, child] of Object.entries(value)) content += printElements(childKey, child, inner);
    if (content) content += margin;
  } else {
    content = String(value).replace(SPECIAL_IN_TEXT, escapeCharacter);
  }
  // A key may be a user's text, which must not become markup.
  const name = key.replace(/[^\w.-]|^(?![A-Za-z_])[\w.-]?/g, '_');
  return content
    ? `${margin}<${name}${declaration}>${content}</${name}>`
    : `${margin}<${name}${declaration}/>`;
}

/** Whether XML can hold all the text in a JSON-like value. It cannot hold most control characters. */
export function fitsXml(value: unknown): boolean {
  if (typeof value === 'string') return !NOT_XML.test(value);
  return typeof value !== 'object' || value === null || Object.values(value).every(fitsXml);
}

/** Text that a block of lines would not give back exactly, or that YAML 1.1 reads as several lines. */
const NEEDS_ESCAPES = /^\s|[ \t]\n*$|[\u0085\u2028\u2029\uFEFF]/;

/** Prints a JSON-like value. Text is quoted wherever YAML 1.1 or 1.2 would take it for something else. */
export function printYaml(value: unknown): string {
  const document = new Document(value, { compat: 'yaml-1.1', aliasDuplicateObjects: false });
  visit(document, {
    Scalar(_, scalar) {
      if (typeof scalar.value === 'string' && NEEDS_ESCAPES.test(scalar.value))
        scalar.type = Scalar.QUOTE_DOUBLE;
    },
  });
  return document.toString({ lineWidth: 0, blockQuote: 'literal', doubleQuotedAsJSON: true });
}

/** The content of `esc_datamodel` for these deployments and tenants, in the schema's order with keys first. */
export function datamodelOf(
  deployments: readonly TenantDeployment[],
  tenants: readonly Tenant[] = [],
): { tenants?: object } {
  const own = new Map(tenants.map((tenant) => [tenant.name, tenant]));
  const byTenant = new Map<string, unknown[]>(tenants.map(({ name }) => [name, []]));
  for (const { tenant, config } of deployments) {
    const configs = byTenant.get(tenant) ?? [];
    configs.push(inSchemaOrder(deploymentNode, config));
    byTenant.set(tenant, configs);
  }
  const tenant = [...byTenant].map(([name, deployment]) => ({
    name,
    ...own.get(name),
    deployments: deployment.length > 0 ? { deployment } : undefined,
  }));
  return tenant.length > 0 ? { tenants: { tenant } } : {};
}

function inSchemaOrder(node: SchemaNode, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => inSchemaOrder(node, item));
  return mapChildren(node, value, inSchemaOrder);
}

/** An `esc_datamodel` element that deploys these deployments as they are. It has no XML declaration. */
export function printDeployments(deployments: readonly TenantDeployment[]): string {
  return printXml('esc_datamodel', datamodelOf(deployments), { namespace: ESC_NAMESPACE, indent: true });
}

/** An RFC 5277 notification, with the event's fields in the order that the object has them. */
export function printNotification(eventTime: string, escEvent: object): string {
  return [
    '<?xml version="1.0" encoding="UTF-8"?>\n',
    `<notification xmlns="${NOTIFICATION_NAMESPACE}">`,
    printElements('eventTime', eventTime, '\n  '),
    printElements('escEvent', escEvent, '\n  ', ` xmlns="${ESC_NAMESPACE}"`),
    '\n</notification>',
  ].join('');
}
