import { randomUUID } from 'node:crypto';
import { type DeploymentRef, denial, deploymentKey, isFinal, type Principal } from '@refit/messages';
import {
  type Command,
  deploymentPath,
  type Edit,
  formatPath,
  type Problem,
  removalEdit,
  replacementEdit,
  tenantsOfEdit,
} from '@refit/model';
import type { Ledger, NewRequest } from '@refit/store';
import type { Input, Intent, Request } from '@refit/workflow';
import { editTenants } from './tenant-edits.ts';

export type RequestContext = Pick<Request, 'id' | 'options' | 'warnings'> & { readonly user: Principal };

interface RoutedInput {
  readonly deployment: DeploymentRef;
  readonly input: Input;
}

export type Routing =
  | {
      readonly inputs: readonly RoutedInput[];
      readonly tenants?: NewRequest['tenants'];
      readonly dryRun?: boolean;
    }
  | { readonly problems: readonly Problem[] };

const missing = (message: string): Routing => ({ problems: [{ path: '/', message, code: 'data-missing' }] });

/**
 * Finds the deployments that a command is for, and the input for each. They run independently, but if the user may not
 * access one of them, the whole command is rejected.
 */
export async function route(ledger: Ledger, context: RequestContext, command: Command): Promise<Routing> {
  const forbidden = tenantsOf(command).flatMap(
    (tenant) => denial(context.user, { to: 'read', tenant }) ?? [],
  );
  if (forbidden.length > 0) return { problems: forbidden };

  const requestFor = (
    { tenant, name }: DeploymentRef,
    intent: Intent,
    warnings = context.warnings,
  ): RoutedInput => ({
    deployment: { tenant, name },
    input: { kind: 'request', request: { ...context, warnings, seed: randomUUID(), intent } },
  });
  const editFor = (ref: DeploymentRef, edit: Edit, revertsTo?: number): RoutedInput =>
    requestFor(ref, { kind: 'edit', edit: { tenant: ref.tenant, name: ref.name, edit }, revertsTo });
  // What belongs to a tenant that the user may not see is answered as if it did not exist.
  const visible = ({ tenant }: DeploymentRef): boolean => !denial(context.user, { to: 'read', tenant });

  switch (command.kind) {
    case 'edit': {
      const { edits, deletedTenants, tenantEdits } = command;
      // Deployments report the request's warnings, if it names any.
      const tenants =
        tenantEdits &&
        (await editTenants(
          ledger,
          { ...context, warnings: edits.length > 0 ? [] : context.warnings },
          tenantEdits,
        ));
      if (tenants && 'problems' in tenants) return tenants;
      const all = deletedTenants.length > 0 ? await ledger.deployments.list() : [];
      const undeployed = all.filter(({ tenant }) => deletedTenants.includes(tenant));
      const warnings = warningsOfEach(context.warnings, edits);
      const inputs = [
        ...edits.map((edit, at) => requestFor(edit, { kind: 'edit', edit }, warnings[at])),
        ...undeployed.map((ref) => editFor(ref, removalEdit(ref.name))),
      ];
      return {
        inputs: [...new Map(inputs.map((one) => [deploymentKey(one.deployment), one])).values()],
        tenants,
        dryRun: context.options.dry_run,
      };
    }
    case 'serviceAction':
      return { inputs: [requestFor(command, { kind: 'action', action: command.action })] };
    case 'vmAction': {
      const { vm, action, force } = command;
      const owner = await ledger.deployments.ownerOfVm(vm);
      if (!owner || !visible(owner))
        return missing(`No VM is named ${vm}. A deployment's status lists its VMs' names.`);
      return { inputs: [requestFor(owner, { kind: 'action', action, vm, force })] };
    }
    case 'drift':
      return { inputs: [requestFor(command, { kind: 'drift', repair: command.repair })] };
    case 'revert': {
      const revision = await ledger.history.revision(command, command.revision);
      if (!revision?.config)
        return missing(
          `The history holds no configuration for revision ${command.revision}. Choose one that it lists.`,
        );
      return { inputs: [editFor(command, replacementEdit(revision.config), revision.revision)] };
    }
    case 'cancel':
    case 'retry': {
      const { requestId: target } = command;
      const result = await ledger.requests.result(target);
      if (!result?.deployments.every(visible))
        return missing(`No request has the id ${target}. It may be too old.`);
      const cancelling = command.kind === 'cancel';
      const parts = result.deployments.filter(({ status }) =>
        cancelling ? !isFinal(status) : status === 'failed' || status === 'cancelled',
      );
      if (parts.length === 0)
        return {
          problems: [
            {
              path: '/',
              message: `Request ${target} is ${result.status}, so there is nothing to ${command.kind}.`,
            },
          ],
        };
      const input: Input = { kind: 'cancel', requestId: context.id, target, user: context.user };
      return {
        inputs: parts.map(({ tenant, name }) =>
          cancelling
            ? { deployment: { tenant, name }, input }
            : requestFor({ tenant, name }, { kind: 'retry', requestId: target }),
        ),
      };
    }
  }
}

/** Whether `route` reads the ledger for it. */
export function needsLedger(command: Command): boolean {
  return command.kind === 'edit'
    ? command.deletedTenants.length > 0 || command.tenantEdits !== undefined
    : command.kind !== 'serviceAction' && command.kind !== 'drift';
}

export function tenantsOf(command: Command): string[] {
  if (command.kind === 'edit') return tenantsOfEdit(command);
  return 'tenant' in command ? [command.tenant] : [];
}

/**
 * Each deployment reports the warnings under its own path. The first also reports those that are under no deployment's.
 */
function warningsOfEach(warnings: readonly Problem[], deployments: readonly DeploymentRef[]): Problem[][] {
  const shares = deployments.map((): Problem[] => []);
  if (warnings.length === 0) return shares;
  const paths = deployments.map(({ tenant, name }) => formatPath(deploymentPath(tenant, name)));
  for (const warning of warnings) {
    const owner = paths.findIndex((prefix) => warning.path.startsWith(prefix));
    shares[Math.max(0, owner)]?.push(warning);
  }
  return shares;
}
