import {
  type DeploymentView,
  nicSchema,
  serviceStateSchema,
  type VmView,
  vmStateSchema,
} from '@refit/messages';
import { container, leafList, list, type Tenant } from '@refit/model';
import { z } from 'zod';

const text = z.string();
const maybe = text.optional();

const vmInstance = container({
  vm_id: text,
  name: text,
  host_id: maybe,
  hostname: maybe,
  /** What this VM was built from. Its group's may be newer. */
  image: text,
  flavor: maybe,
  out_of_date: leafList(text),
  interfaces: container({ interface: list(['nicid'], nicSchema) }),
});

const deployment = container({
  deployment_name: text,
  deployment_id: text,
  vm_group: list(
    ['name'],
    container({ name: text, flavor: maybe, image: maybe, vm_instance: list(['vm_id'], vmInstance) }),
  ),
  state_machine: container({
    state: serviceStateSchema,
    vm_state_machines: container({
      vm_state_machine: list(['vm_name'], container({ vm_name: text, state: vmStateSchema })),
    }),
  }),
});

const network = container({
  name: text,
  deployment_name: text,
  netid: maybe,
  subnets: container({ subnet: list(['name'], container({ name: text, subnetid: maybe, cidr: text })) }),
});

const tenant = container({
  name: text,
  tenant_id: maybe,
  // Two deployments may each have a network of the same name.
  networks: container({ network: list(['name', 'deployment_name'], network) }).optional(),
  deployments: list(['deployment_name'], deployment),
});

/** `esc_datamodel/opdata`, in ESC's shape. */
export const opdataSchema = container({
  status: z.enum(['OPER_UP']).optional(),
  tenants: container({ tenant: list(['name'], tenant) }).optional(),
});

/** A connector's address and credentials stay with the executors. */
export const systemConfigSchema = container({
  vim_connectors: container({ vim_connector: list(['id'], container({ id: text, type: text })) }),
});

export function opdataOf(
  views: readonly DeploymentView[],
  created: readonly Tenant[],
): z.infer<typeof opdataSchema> {
  const byTenant = new Map<string, DeploymentView[]>([
    ...created.map(({ name }): [string, []] => [name, []]),
    ...groupBy(views, (view) => view.tenant),
  ]);
  const tenants = [...byTenant].map(([name, own]) => {
    const networks = own.flatMap(networksOf);
    return {
      name,
      tenant_id: own.find((view) => view.tenant_id)?.tenant_id,
      networks: networks.length > 0 ? { network: networks } : undefined,
      deployments: own.map(deploymentOf),
    };
  });
  return { status: 'OPER_UP', tenants: tenants.length > 0 ? { tenant: tenants } : undefined };
}

function networksOf(view: DeploymentView): z.infer<typeof network>[] {
  return view.networks.map(({ name, id, subnets }) => ({
    name,
    deployment_name: view.name,
    netid: id,
    subnets: {
      subnet: subnets.map((subnet) => ({ name: subnet.name, subnetid: subnet.id, cidr: subnet.cidr })),
    },
  }));
}

function deploymentOf({ name, id, state, config, vms }: DeploymentView): z.infer<typeof deployment> {
  const groups = new Map(config.vm_group?.map((group) => [group.name, group]));
  const members = groupBy(vms, (vm) => vm.vm_group);
  return {
    deployment_name: name,
    deployment_id: id,
    // A group that has left the configuration stays here until its VMs are gone.
    vm_group: [...new Set([...groups.keys(), ...members.keys()])].map((group) => ({
      name: group,
      flavor: groups.get(group)?.flavor,
      image: groups.get(group)?.image,
      vm_instance: members.get(group)?.flatMap(instanceOf),
    })),
    state_machine: {
      state,
      vm_state_machines: { vm_state_machine: vms.map((vm) => ({ vm_name: vm.name, state: vm.state })) },
    },
  };
}

function instanceOf(vm: VmView): z.infer<typeof vmInstance>[] {
  const { vm_id, name, host_id, hostname, image, flavor, out_of_date } = vm;
  if (vm_id === undefined) return [];
  const nics = vm.interfaces.map((nic) => nicSchema.parse({ ...nic, network: nic.network_id }));
  return [{ vm_id, name, host_id, hostname, image, flavor, out_of_date, interfaces: { interface: nics } }];
}

function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    groups.set(keyOf(item), group);
    group.push(item);
  }
  return groups;
}
