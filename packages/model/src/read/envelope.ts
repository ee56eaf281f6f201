import type { Element } from '../syntax/element.ts';
import { mayBeOperation } from './attributes.ts';
import { refuseText } from './elements.ts';
import type { Findings } from './findings.ts';
import { inKnownNamespace } from './names.ts';

const WRAPPERS = new Set(['rpc', 'edit-config', 'config']);
const DEFAULT_TENANT = 'admin';

/** The elements that carry a request's meaning: out of their NETCONF wrappers, with bare deployments in their place. */
export function unwrap(root: Element, findings: Findings): Element[] {
  const contents = contentsOf(root, findings);
  const isBare = (element: Element): boolean => element.name.toLowerCase() === 'deployment';
  const first = contents.find(isBare);
  if (!first) return contents;

  const tenant = implied(first, 'tenant', [
    implied(first, 'name', [], DEFAULT_TENANT),
    implied(first, 'deployments', contents.filter(isBare)),
  ]);
  return [
    ...contents.filter((element) => !isBare(element)),
    implied(first, 'esc_datamodel', [implied(first, 'tenants', [tenant])]),
  ];
}

function implied({ line, column }: Element, name: string, children: Element[], text = ''): Element {
  return { name, attributes: [], children, text, line, column };
}

function contentsOf(element: Element, findings: Findings): Element[] {
  // NETCONF's validate is a test-only edit of what its source holds.
  if (element.name === 'validate' && inKnownNamespace(element)) {
    const sources = element.children.flatMap((child) => (child.name === 'source' ? child.children : child));
    const contents = sources.flatMap((child) => contentsOf(child, findings));
    return [...contents, implied(element, 'test-option', [], 'test-only')];
  }
  if (!WRAPPERS.has(element.name.toLowerCase()) || !inKnownNamespace(element)) return [element];
  // An rpc's attributes belong to the client, and a message-id may be any word.
  if (element.attributes.some((attribute) => attribute.name !== 'message-id' && mayBeOperation(attribute))) {
    const message =
      'An operation has no meaning outside esc_datamodel. Put it on the deployment, or use default-operation.';
    findings.refuse([], element, 'bad-attribute', message);
  }
  refuseText(element, [], findings);
  return element.children.flatMap((child) => contentsOf(child, findings));
}
