import { type DeploymentEdit, type Edit, entriesOf, isRemoval, type Operation } from '../edit/edit.ts';
import type { Path } from '../path.ts';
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
  const root = [{ name: 'esc_datamodel' }];
  const tenants = datamodel.tenants as Edit | undefined;
  const common = descend(tenants, descend(datamodel, defaultOperation, root), [...root, { name: 'tenants' }]);

  for (const entry of entriesOf(tenants, 'tenant')) {
    const tenant = String(entry.name);
    const path = [...root, { name: 'tenants' }, { name: 'tenant', keys: { name: tenant } }];
    const deployments = entry.deployments as Edit | undefined;
    if (isRemoval(entry['@operation']) || isRemoval(deployments?.['@operation'])) {
      deletedTenants.push(tenant);
      continue;
    }
    const inherited = descend(deployments, descend(entry, common, path), [...path, { name: 'deployments' }]);
    const named = entriesOf(deployments, 'deployment');
    if (named.length === 0) {
      const cause =
        'This tenant holds no deployment, and creating tenants on the VIM is out of scope for Refit.';
      diagnostics.refuse(
        path,
        undefined,
        'operation-not-supported',
        `${cause} Send it together with a deployment.`,
      );
    }
    for (const edit of named) {
      const name = String(edit.name);
      edits.push({ tenant, name, edit: inherited === 'merge' ? edit : { '@operation': inherited, ...edit } });
    }
  }

  if (edits.length + deletedTenants.length + diagnostics.problems.length === 0) {
    const message = 'The request names no deployment. Put one under tenants/tenant/deployments.';
    diagnostics.refuse(root, undefined, 'missing-element', message);
  }
  return { kind: 'edit', edits, deletedTenants };
}
