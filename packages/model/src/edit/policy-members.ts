import type { Deployment } from '../schema.ts';
import { type Edit, entriesOf, isRemoval } from './edit.ts';

/** A follow-up edit that removes the groups that `edit` deletes from the placement and start-up policies. */
export function membershipEdit(config: Deployment | undefined, edit: Edit): Edit | undefined {
  const deleted = entriesOf(edit, 'vm_group').filter((group) => isRemoval(group['@operation']));
  if (!config?.policies || deleted.length === 0) return undefined;

  const gone = new Set(deleted.map((group) => group.name));
  const removals = (members: readonly string[] = []): Edit[] =>
    members
      .filter((member) => gone.has(member))
      .map((member) => ({ '@operation': 'remove', '#text': member }));
  const follow = (group: string): Edit => ({ '@operation': gone.has(group) ? 'remove' : 'merge' });

  const { placement, placement_group, startup } = config.policies;
  return {
    policies: {
      placement: placement?.map(({ target_vm_group_ref, vm_group_ref }) => ({
        ...follow(target_vm_group_ref),
        target_vm_group_ref,
        vm_group_ref: removals(vm_group_ref),
      })),
      placement_group: placement_group?.map(({ name, vm_group }) => ({ name, vm_group: removals(vm_group) })),
      startup: startup?.map(({ target_vm_group_ref, depends_on }) => ({
        ...follow(target_vm_group_ref),
        target_vm_group_ref,
        depends_on: depends_on?.map(({ vm_group_ref }) => ({ ...follow(vm_group_ref), vm_group_ref })),
      })),
    },
  };
}
