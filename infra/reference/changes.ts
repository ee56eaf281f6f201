import type { VimType } from '../../packages/messages/src/index.ts';
import { isInert, type SchemaNode } from '../../packages/model/src/index.ts';
import { classify, UPDATE_KINDS, type UpdateKind } from '../../packages/workflow/src/config/update-kinds.ts';
import { VIMS } from '../../packages/workflow/src/config/vims.ts';

// Whether an element can change in a running deployment, as the planner's own table has it.

type Operation = 'add' | 'update' | 'delete';

const SHORT_NAMES: Readonly<Record<VimType, string>> = {
  OPENSTACK: 'OpenStack',
  VMWARE_VSPHERE: 'vCenter',
  VMWARE_VCD: 'Cloud Director',
};

function kindOf(names: readonly string[], op: Operation): UpdateKind | undefined {
  return classify({ op, path: names.map((name) => ({ name })) }).update;
}

/** `names` lead from the deployment down to the element. */
export function vimsThatAllow(names: readonly string[], op: Operation): VimType[] {
  const kind = kindOf(names, op);
  if (!kind) return [];
  // A network card, unlike a port, can only be moved to another network.
  const needsPorts = kind === 'update_interface' && names[3] !== 'network';
  return UPDATE_KINDS[kind].on.filter((type) => !needsPorts || VIMS[type].ports);
}

function condition(names: readonly string[], kind: UpdateKind): string {
  if (kind === 'flavor') return ', with `rollout`';
  if (kind === 'scale' && names[2]?.endsWith('_pool')) return ', along with `min_active` or `max_active`';
  if (kind === 'membership' && names[1]?.startsWith('placement'))
    return ', along with adding or deleting its groups';
  return UPDATE_KINDS[kind].effect === 'template' ? ', for VMs made afterwards' : '';
}

function verdict(names: readonly string[], op: Operation): string {
  const kind = kindOf(names, op);
  const vims = vimsThatAllow(names, op).map((type) => SHORT_NAMES[type]);
  if (!kind || vims.length === 0) return 'No';
  const where = vims.length === Object.keys(VIMS).length ? 'Yes' : `On ${vims.join(' and ')}`;
  return where + condition(names, kind);
}

/** A short answer to "can it change while running?". A container has none, since its elements each have their own. */
export function whileRunning(
  node: SchemaNode,
  parent: SchemaNode,
  names: readonly string[],
): string | undefined {
  if (node.kind === 'container') return undefined;
  if (parent.keys.includes(node.name)) return 'Key';
  if (isInert(names.map((name) => ({ name })))) return 'Yes';
  if (node.kind !== 'list') return verdict(names, 'update');
  const [adding, deleting] = [verdict(names, 'add'), verdict(names, 'delete')];
  return adding === deleting ? adding : `Adding: ${adding}. Deleting: ${deleting}`;
}
