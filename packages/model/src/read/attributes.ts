import { distance } from 'fastest-levenshtein';
import { OPERATIONS, type Operation } from '../edit/edit.ts';
import { ESC_NAMESPACE, NETCONF_NAMESPACE } from '../namespaces.ts';
import type { Path } from '../path.ts';
import { excerpt } from '../problem.ts';
import type { Attribute, Element } from '../syntax/element.ts';
import type { Diagnostics } from './diagnostics.ts';

export const HOW_TO_GIVE_AN_OPERATION = 'Write nc:operation="…" in XML, or "@operation": "…" in JSON.';

/** An element's own operation. Any other attribute earns a warning, or a refusal if it may have been meant as one. */
export function readOperation(element: Element, path: Path, diagnostics: Diagnostics): Operation | undefined {
  let found: Operation | undefined;
  for (const attribute of element.attributes) {
    const { name, prefix, value } = attribute;
    const written = excerpt(prefix ? `${prefix}:${name}` : name);
    const refuse = (message: string): void => diagnostics.refuse(path, element, 'bad-attribute', message);
    if (isOperation(attribute)) {
      if (found) refuse('Two operations are given here. Keep one.');
      found = operationNamed(value);
      if (!found) refuse(`"${excerpt(value)}" is not an operation. Use one of ${OPERATIONS.join(', ')}.`);
    } else if (mayBeOperation(attribute)) {
      refuse(
        `The attribute ${written} looks like an operation but is not NETCONF's. ${HOW_TO_GIVE_AN_OPERATION}`,
      );
    } else {
      diagnostics.warn(path, element, `The attribute ${written} has no meaning here, and is ignored.`);
    }
  }
  return found;
}

/** ESC's own examples bind `nc` to ESC's namespace. */
function isOperation({ name, prefix, namespace }: Attribute): boolean {
  return (
    name === 'operation' &&
    (namespace === NETCONF_NAMESPACE || (prefix === 'nc' && namespace === ESC_NAMESPACE))
  );
}

/** Ignoring such an attribute could turn a delete into a merge. */
export function mayBeOperation({ name, value }: Attribute): boolean {
  return resemblesOperation(name) || operationNamed(value) !== undefined;
}

export function resemblesOperation(name: string): boolean {
  const word = excerpt(name.slice(name.lastIndexOf(':') + 1)).toLowerCase();
  return word.includes('operation') || distance(word, 'operation') <= 2 || operationNamed(word) !== undefined;
}

function operationNamed(text: string): Operation | undefined {
  const word = text.trim().toLowerCase();
  return OPERATIONS.find((operation) => operation === word);
}
