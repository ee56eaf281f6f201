import { type DeploymentRef, shortVmName, type VmView } from '@refit/messages';
import { type Gateway, GatewayError } from './gateway.ts';

/** By name or id, or else by short name, with or without the deployment's name in front. */
function vmsCalled(vms: readonly VmView[], given: string): VmView[] {
  const exact = vms.filter(({ name, vm_id }) => name === given || vm_id === given);
  if (exact.length > 0) return exact;
  const short = vms.filter(({ name }) => shortVmName(name) === given);
  if (short.length > 0) return short;
  return vms.filter(({ name, vm_group }) => `${vm_group}_${/\d+$/.exec(shortVmName(name))?.[0]}` === given);
}

function fullName(vms: readonly VmView[], given: string): string | undefined {
  const [vm, ...others] = vmsCalled(vms, given);
  if (!vm || others.length === 0) return vm?.name;
  const names = [vm, ...others].map(({ name }) => name).join(', ');
  throw new GatewayError(`${given} may mean any of ${names}. Give the whole name.`);
}

/** A vmAction names only the VM, so this also checks that the VM is in the deployment that the user named. */
export async function resolveVm(gateway: Gateway, deployment: DeploymentRef, given: string): Promise<string> {
  const name = fullName((await gateway.view(deployment)).vms, given);
  if (name !== undefined) return name;
  throw new GatewayError(
    `${deployment.tenant}/${deployment.name} has no VM ${given}. "refit status" with its name lists them.`,
  );
}

/**
 * Spells out the short names in the option `remove`. The server must not do that: by the time of a retry, a short name
 * may belong to the removed VM's successor. What is not found is left for the server to refuse.
 */
export async function resolveVms(
  gateway: Gateway,
  deployments: readonly DeploymentRef[],
  list: string,
): Promise<string> {
  const vms: VmView[] = [];
  for (const deployment of deployments) vms.push(...((await gateway.find(deployment))?.vms ?? []));
  const spelled = (given: string): string =>
    vms.some(({ vm_id }) => vm_id === given) ? given : (fullName(vms, given) ?? given);
  // A name may itself hold a comma.
  return fullName(vms, list)
    ? spelled(list)
    : list
        .split(',')
        .map((one) => spelled(one.trim()))
        .join(',');
}
