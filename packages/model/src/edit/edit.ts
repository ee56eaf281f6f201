import type { Deployment } from '../schema.ts';
import type { Scalar } from '../tree.ts';

export const OPERATIONS = ['merge', 'replace', 'create', 'delete', 'remove'] as const;
/** RFC 6241's operations. `none` comes only from a request's default operation. */
export type Operation = (typeof OPERATIONS)[number] | 'none';

/**
 * An edit of a container or of a list's entry. It has the shape of the configuration that it edits, with checked and
 * canonical values, plus `@operation` wherever one was given. A value with an operation is `{ '@operation', '#text' }`.
 */
export interface Edit {
  readonly '@operation'?: Operation;
  readonly '#text'?: Scalar;
  readonly [child: string]: EditItem | readonly EditItem[] | undefined;
}
export type EditItem = Edit | Scalar;

export interface DeploymentEdit {
  readonly tenant: string;
  readonly name: string;
  readonly edit: Edit;
}

export function isRemoval(operation: Operation | undefined): boolean {
  return operation === 'delete' || operation === 'remove';
}

export function operationOf(item: EditItem): Operation | undefined {
  return typeof item === 'object' ? item['@operation'] : undefined;
}

export function scalarOf(item: EditItem): Scalar | undefined {
  return typeof item === 'object' ? item['#text'] : item;
}

export function entriesOf(edit: Edit | undefined, list: string): readonly Edit[] {
  return (edit?.[list] as readonly Edit[] | undefined) ?? [];
}

export function removesDeployment(edit: Edit): boolean {
  return isRemoval(edit['@operation']);
}

/** The edit that leaves exactly this configuration. */
export function replacementEdit(config: Deployment): Edit {
  return { '@operation': 'replace', ...config };
}

/** The edit that undeploys, and changes nothing if the deployment is gone already. */
export function removalEdit(name: string): Edit {
  return { '@operation': 'remove', name };
}
