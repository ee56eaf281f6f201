import type { z } from 'zod';
import { type Action, escActions, refitActions } from '../datamodel.ts';
import type { DeploymentEdit, Edit } from '../edit/edit.ts';
import type { TenantEdit } from '../edit/tenant.ts';
import type { SchemaNode } from '../tree.ts';
import type { Diagnostics } from './diagnostics.ts';

interface EditCommand {
  kind: 'edit';
  edits: DeploymentEdit[];
  /** The tenants that lose all their deployments. */
  deletedTenants: string[];
  tenantEdits?: TenantEdit[];
}

/** What a request asks for, as plain JSON data. */
export type Command =
  | EditCommand
  | { kind: 'serviceAction'; tenant: string; name: string; action: Action }
  | { kind: 'vmAction'; vm: string; action: Action; force: boolean }
  | { kind: 'cancel'; requestId: string }
  | { kind: 'retry'; requestId: string }
  | { kind: 'revert'; tenant: string; name: string; revision: number }
  | { kind: 'drift'; tenant: string; name: string; repair: boolean };

const { serviceAction, vmAction, recoveryVmAction } = escActions;
const { cancel, retry, revert, drift } = refitActions;

const ACTIONS: Readonly<Record<string, z.ZodType<Command>>> = {
  serviceAction: serviceAction.transform(
    (input): Command => ({
      kind: 'serviceAction',
      tenant: input.tenantName,
      name: input.depName,
      action: input.actionType,
    }),
  ),
  vmAction: vmAction.transform(
    ({ vmName, actionType, force = false }): Command => ({
      kind: 'vmAction',
      vm: vmName,
      action: actionType,
      force,
    }),
  ),
  recoveryVmAction: recoveryVmAction.transform(
    ({ vmName }): Command => ({ kind: 'vmAction', vm: vmName, action: 'RECOVER', force: false }),
  ),
  cancel: cancel.transform(({ requestId }): Command => ({ kind: 'cancel', requestId })),
  retry: retry.transform(({ requestId }): Command => ({ kind: 'retry', requestId })),
  revert: revert.transform(
    ({ tenantName, depName, revision }): Command => ({
      kind: 'revert',
      tenant: tenantName,
      name: depName,
      revision,
    }),
  ),
  drift: drift.transform(
    ({ tenantName, depName, repair = false }): Command => ({
      kind: 'drift',
      tenant: tenantName,
      name: depName,
      repair,
    }),
  ),
};

/** Every tenant that an edit names. */
export function tenantsOfEdit({ edits, deletedTenants, tenantEdits = [] }: EditCommand): string[] {
  return [
    ...new Set([
      ...edits.map(({ tenant }) => tenant),
      ...deletedTenants,
      ...tenantEdits.map(({ name }) => name),
    ]),
  ];
}

export function isAction(node: SchemaNode): boolean {
  return Object.hasOwn(ACTIONS, node.name);
}

/** The values in `input` have been checked, so all that can be wrong is a missing one or an operation. */
export function toAction(node: SchemaNode, input: Edit, diagnostics: Diagnostics): Command | undefined {
  const command = ACTIONS[node.name]?.safeParse(input).data;
  if (command) return command;

  const path = [{ name: node.name }];
  const missing = input['@operation']
    ? []
    : node.children.filter((child) => child.mandatory && !(child.name in input));
  for (const { name } of missing) {
    diagnostics.refuse(
      [...path, { name }],
      undefined,
      'missing-element',
      `${node.name} needs ${name}. Add it.`,
    );
  }
  if (missing.length === 0) {
    diagnostics.refuse(
      path,
      undefined,
      'bad-attribute',
      `${node.name} is an action, and takes no operation. Remove it.`,
    );
  }
  return undefined;
}
