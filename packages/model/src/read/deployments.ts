import {
  type DeploymentEdit,
  type Edit,
  type EditItem,
  entriesOf,
  isRemoval,
  type Operation,
  operationOf,
} from '../edit/edit.ts';
import type { TenantEdit } from '../edit/tenant.ts';
import { type Path, tenantPath } from '../path.ts';
import type { Command } from './command.ts';
import type { Diagnostics } from './diagnostics.ts';

/** Splits an edit of `esc_datamodel` into one for each deployment, which takes along the operation that it inherits. */
export function splitByDeployment(
  datamodel: Edit,
  defaultOperation: Operation,
  diagnostics: Diagnostics,
): Command {
  /** Refuses an operation that would reach deployments which the request does not name. */
  const descend = (edit: Edit | undefined, inherited: Operation, path: Path): Operation => {
    const operation = edit?.['@operation'];
    if (operation === 'replace' || isRemoval(operation)) {
      const cause = `A ${operation} of ${path.at(-1)?.name} would undeploy deployments that the request does not name.`;
      diagnostics.refuse(
        path,
        undefined,
        'operation-not-supported',
        `${cause} Put the operation on each deployment.`,
      );
    }
    return operation ?? inherited;
  };

  const edits: DeploymentEdit[] = [];
  const deletedTenants: string[] = [];
  const tenantEdits: TenantEdit[] = [];
  const root = [{ name: 'esc_datamodel' }];
  const tenants = datamodel.tenants as Edit | undefined;
  const common = descend(tenants, descend(datamodel, defaultOperation, root), [...root, { name: 'tenants' }]);

  for (const entry of entriesOf(tenants, 'tenant')) {
    const tenant = String(entry.name);
    const path = tenantPath(tenant);
    const deployments = entry.deployments as Edit | undefined;
    if (isRemoval(entry['@operation']) || isRemoval(deployments?.['@operation'])) {
      deletedTenants.push(tenant);
      tenantEdits.push(...ownEdit(entry, common, false));
      continue;
    }
    const inherited = descend(deployments, descend(entry, common, path), [...path, { name: 'deployments' }]);
    const named = entriesOf(deployments, 'deployment');
    tenantEdits.push(...ownEdit(entry, common, named.length === 0));
    for (const edit of named) {
      const name = String(edit.name);
      edits.push({ tenant, name, edit: inherited === 'merge' ? edit : { '@operation': inherited, ...edit } });
    }
  }

  if (edits.length + deletedTenants.length + tenantEdits.length + diagnostics.problems.length === 0) {
    const message = 'The request names no deployment. Put one under tenants/tenant/deployments.';
    diagnostics.refuse(root, undefined, 'missing-element', message);
  }
  return { kind: 'edit', edits, deletedTenants, ...(tenantEdits.length > 0 && { tenantEdits }) };
}

/** A tenant that only holds the request's deployments is not stored, so that deploying and undeploying leaves nothing. */
function ownEdit(entry: Edit, inherited: Operation, alone: boolean): TenantEdit[] {
  const { '@operation': given, deployments: _, ...leaves } = entry;
  const name = String(entry.name);
  // A tenant that was never created can still be deleted, since it may have deployments.
  if (isRemoval(given)) return [{ name, edit: { '@operation': 'remove', name }, creates: false }];
  if (!alone && Object.keys(leaves).length === 1) return [];
  // A default operation of replace applies only from each deployment down.
  const operation = given ?? (inherited === 'replace' ? 'merge' : inherited);
  const describes =
    leaves.description !== undefined && !isRemoval(operationOf(leaves.description as EditItem));
  return [{ name, edit: { '@operation': operation, ...leaves }, creates: alone || describes }];
}
