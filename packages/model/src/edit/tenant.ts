import { type Tenant, tenantSchema } from '../datamodel.ts';
import { type Difference, diffEntry } from '../diff.ts';
import { tenantPath } from '../path.ts';
import type { Problem } from '../problem.ts';
import { describe, type SchemaNode } from '../tree.ts';
import type { Edit } from './edit.ts';
import { applyItem } from './operations.ts';

/** An edit of a tenant's own leaves. */
export interface TenantEdit {
  readonly name: string;
  readonly edit: Edit;
  /** Whether it stores a tenant that is not stored yet. Otherwise it then does nothing. */
  readonly creates: boolean;
}

export interface AppliedToTenant {
  readonly tenant: Tenant | undefined;
  /** Their paths count from `esc_datamodel`. */
  readonly differences: Difference[];
  readonly problems: Problem[];
}

const tenantNode: SchemaNode = { ...describe('tenant', tenantSchema), kind: 'list', keys: ['name'] };

export function applyTenantEdit(
  current: Tenant | undefined,
  { name, edit, creates }: TenantEdit,
): AppliedToTenant {
  const problems: Problem[] = [];
  if (!current && !creates) return { tenant: undefined, differences: [], problems };
  const path = tenantPath(name);
  const tenant = applyItem(tenantNode, current, edit, { path, operation: 'merge', problems }) as
    | Tenant
    | undefined;
  return { tenant, differences: diffEntry(tenantNode, current, tenant, path), problems };
}
