import { z } from 'zod';
import { about, container, leafList, list, name } from '../nodes.ts';

const affinity = about(
  '`affinity` keeps the VMs on one host, and `anti_affinity` keeps each on a different host.',
  z.enum(['affinity', 'anti_affinity']),
);

const enforcement = about(
  '`strict` fails a VM that cannot be placed as asked. `loose` places it anyway.',
  z.enum(['strict', 'loose']).optional(),
  { default: 'strict' },
);

export const groupPlacement = container({
  type: about(
    "`affinity` keeps the group's VMs on one host, and `anti_affinity` keeps each on a different host. `zone_host` only chooses a zone or a host.",
    z.enum(['affinity', 'anti_affinity', 'zone_host']),
  ),
  enforcement,
  zone: about('The availability zone on OpenStack, or the cluster on vCenter.', name.optional(), {
    otherwise: 'The VIM chooses',
  }),
  host: about('The host. OpenStack lets only an administrator name one.', name.optional(), {
    otherwise: 'The VIM chooses',
  }),
});

export const relativePlacement = container({
  target_vm_group_ref: about('The name of the group to place.', name),
  type: affinity,
  enforcement,
  vm_group_ref: about('The name of a group to place it with, or apart from.', leafList(name)),
});

export const placementGroup = container({
  name: about("The policy's name.", name),
  type: affinity,
  enforcement,
  vm_group: about('The name of a group whose VMs the policy covers.', leafList(name)),
});

const dependency = container({
  vm_group_ref: about('The name of the group to wait for.', name),
  kpi_event_ref: about(
    "ESC's name of the KPI to wait for. Refit always waits for the KPI that says whether a VM is alive.",
    name.optional(),
  ),
});

export const startup = container({
  target_vm_group_ref: about('The name of the group that waits.', name),
  depends_on: about('A group whose VMs must all be alive first.', list(['vm_group_ref'], dependency)),
});
