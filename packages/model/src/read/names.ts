import { closest, distance } from 'fastest-levenshtein';
import { ESC_NAMESPACE, NETCONF_NAMESPACE } from '../namespaces.ts';
import { excerpt } from '../problem.ts';
import type { Element } from '../syntax/element.ts';
import type { SchemaNode } from '../tree.ts';
import { HOW_TO_GIVE_AN_OPERATION, resemblesOperation } from './attributes.ts';

/** ESC's REST bodies, and any `config` that declares no namespace, put ESC's elements in NETCONF's. */
export function inKnownNamespace({ namespace }: Element): boolean {
  return namespace === undefined || namespace === ESC_NAMESPACE || namespace === NETCONF_NAMESPACE;
}

export function findChild(parent: SchemaNode, element: Element): SchemaNode | undefined {
  if (!inKnownNamespace(element)) return undefined;
  return parent.childByName.get(element.name) ?? parent.childByName.get(element.name.toLowerCase());
}

/** Says why `findChild` found nothing, and what was probably meant. */
export function explainUnknown(parent: SchemaNode, element: Element): string {
  const name = excerpt(element.name);
  if (!inKnownNamespace(element)) {
    return `${name} is in the namespace ${excerpt(element.namespace ?? '')}. Use ${ESC_NAMESPACE}, or none.`;
  }
  return `Unknown element "${name}" in ${parent.name}. ${suggest(parent, name.toLowerCase())}`;
}

function suggest(parent: SchemaNode, word: string): string {
  const known = parent.children.filter((child) => !child.refused);
  const names = known.map(({ name }) => name);
  if (names.length === 0) return 'Leave it empty.';

  const nearest = closest(word, names);
  const typos = distance(word, nearest.toLowerCase());
  const parents = known.filter((child) => child.childByName.has(word));
  const [onlyParent] = parents;
  if (onlyParent && parents.length === 1) return `It belongs inside ${onlyParent.name}.`;
  if (typos > 2 && resemblesOperation(word)) return HOW_TO_GIVE_AN_OPERATION;
  if (typos <= Math.max(word.length, nearest.length) / 2) return `Did you mean "${nearest}"?`;
  return `It takes ${names.join(', ')}.`;
}
