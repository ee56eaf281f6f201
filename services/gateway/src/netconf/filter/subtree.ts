import { NETCONF_NAMESPACE, NOTIFICATION_NAMESPACE, type XmlElement } from '@refit/model';
import { protocolError } from '../errors.ts';
import type { NameTest, Pattern } from './pattern.ts';

/** Matching costs the filter's size times the data's. */
const MAX_ELEMENTS = 1000;

/** RFC 6241, section 6. */
export function subtreePatterns(filter: XmlElement): Pattern[] {
  if (sizeOf(filter) > MAX_ELEMENTS)
    throw protocolError(
      'too-big',
      `A subtree filter may have ${MAX_ELEMENTS} elements. Split it into several.`,
    );
  return patternsOf(filter.children.filter((element) => !isContentMatch(element)));
}

function patternsOf(elements: readonly XmlElement[]): Pattern[] {
  return elements.map((element) => ({
    ...nameTest(element),
    conditions: element.children
      .filter(isContentMatch)
      .map((leaf) => ({ ...nameTest(leaf), value: leaf.text.trim() })),
    children: patternsOf(element.children.filter((child) => !isContentMatch(child))),
    echoes: true,
  }));
}

function isContentMatch({ children, text }: XmlElement): boolean {
  return children.length === 0 && text.trim() !== '';
}

function nameTest({ name, namespace, attributes }: XmlElement): NameTest {
  // The data has no attributes, so an element that asks for one fits nothing.
  if (attributes.length > 0) return { name: '' };
  // An element that declares no namespace inherits its operation's, which its author does not mean.
  const inherited = namespace === NETCONF_NAMESPACE || namespace === NOTIFICATION_NAMESPACE;
  return { name, namespace: inherited ? undefined : namespace };
}

function sizeOf({ children }: XmlElement): number {
  return children.reduce((size, child) => size + 1 + sizeOf(child), 0);
}
