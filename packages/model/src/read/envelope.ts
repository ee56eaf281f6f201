import type { Element } from '../syntax/element.ts';
import { mayBeOperation } from './attributes.ts';
import type { Diagnostics } from './diagnostics.ts';
import { refuseText } from './elements.ts';
import { inKnownNamespace } from './names.ts';

const WRAPPERS = new Set(['rpc', 'edit-config', 'config']);
export const DEFAULT_TENANT = 'admin';

/**
 * The request's content, without its NETCONF wrappers. A bare `deployment` is wrapped in an `esc_datamodel`, under
 * the default tenant.
 */
export function unwrap(root: Element, diagnostics: Diagnostics): Element[] {
  const contents = contentsOf(root, diagnostics);
  const isBare = (element: Element): boolean => element.name.toLowerCase() === 'deployment';
  const first = contents.find(isBare);
  if (!first) return contents;

  const tenant = syntheticElement(first, 'tenant', [
    syntheticElement(first, 'name', [], DEFAULT_TENANT),
    syntheticElement(first, 'deployments', contents.filter(isBare)),
  ]);
  return [
    ...contents.filter((element) => !isBare(element)),
    syntheticElement(first, 'esc_datamodel', [syntheticElement(first, 'tenants', [tenant])]),
  ];
}

/** Whether `unwrap` takes an element of this name, in lower case, at the top. */
export function isEnvelope(name: string): boolean {
  return WRAPPERS.has(name) || name === 'deployment';
}

function syntheticElement({ line, column }: Element, name: string, children: Element[], text = ''): Element {
  return { name, attributes: [], children, text, line, column };
}

function contentsOf(element: Element, diagnostics: Diagnostics): Element[] {
  // NETCONF's validate is a test-only edit of what its source holds.
  if (element.name === 'validate' && inKnownNamespace(element)) {
    const sources = element.children.flatMap((child) => (child.name === 'source' ? child.children : child));
    const contents = sources.flatMap((child) => contentsOf(child, diagnostics));
    return [...contents, syntheticElement(element, 'test-option', [], 'test-only')];
  }
  if (!WRAPPERS.has(element.name.toLowerCase()) || !inKnownNamespace(element)) return [element];
  // An rpc's attributes belong to the client, and a message-id may be any word.
  if (element.attributes.some((attribute) => attribute.name !== 'message-id' && mayBeOperation(attribute))) {
    const message =
      'An operation has no meaning outside esc_datamodel. Put it on the deployment, or use default-operation.';
    diagnostics.refuse([], element, 'bad-attribute', message);
  }
  refuseText(element, [], diagnostics);
  return element.children.flatMap((child) => contentsOf(child, diagnostics));
}
