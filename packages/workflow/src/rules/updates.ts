import { type Difference, isInert, type Path } from '@refit/model';
import type { Update } from './support.ts';

/** A difference between two configurations, as one of the updates that Refit knows. */
export interface Classified extends Difference {
  /** Absent if no VIM lets this change. */
  readonly update?: Update;
  readonly group?: string;
  readonly network?: string;
}

const IN_GROUP: ReadonlyMap<string, Update> = new Map([
  ['image', 'image'],
  ['flavor', 'flavor'],
  ['config_data', 'day0'],
  ['kpi_data', 'kpis'],
  ['rules', 'kpis'],
  ['recovery_wait_time', 'recovery_wait_time'],
  ['recovery_policy', 'recovery_policy'],
  ['bootup_time', 'stored'],
  ['reboot_time', 'stored'],
  ['startup_order', 'stored'],
  ['extensions', 'stored'],
]);

export function keyOf(segment: Path[number] | undefined): string | undefined {
  const [key] = Object.values(segment?.keys ?? {});
  return key === undefined ? undefined : String(key);
}

export function classify(difference: Difference): Classified {
  const { path } = difference;
  const [top, below] = path;
  const group = top?.name === 'vm_group' ? keyOf(top) : undefined;
  const network = top?.name === 'networks' ? keyOf(below) : undefined;
  return { ...difference, group, network, update: isInert(path) ? 'stored' : updateOf(difference) };
}

function updateOf({ op, path }: Difference): Update | undefined {
  const [top, second, third] = path.map(({ name }) => name);
  /** A list's entry that comes or goes whole, at this depth. */
  const entry = (depth: number, added: Update, deleted: Update): Update | undefined => {
    if (path.length !== depth) return undefined;
    return op === 'add' ? added : deleted;
  };
  switch (top) {
    case 'extensions':
      return 'stored';
    case 'policies':
      return 'membership';
    case 'networks':
      return entry(third === 'subnet' ? 3 : 2, 'add_network', 'delete_network');
    case 'vm_group':
      if (second === undefined) return entry(1, 'add_group', 'delete_group');
      if (second === 'interfaces') return entry(3, 'add_interface', 'delete_interface') ?? 'update_interface';
      if (second === 'scaling') return (isPool(path) && entry(3, 'add_pool', 'delete_pool')) || 'scale';
      return IN_GROUP.get(second);
    default:
      return undefined;
  }
}

/** At or under one of a group's address pools. */
export function isPool(path: Path): boolean {
  return path[1]?.name === 'scaling' && path[2]?.name.endsWith('_pool') === true;
}
