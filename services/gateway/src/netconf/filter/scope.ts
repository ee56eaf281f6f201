import type { DeploymentRef } from '@refit/messages';
import { ESC_NAMESPACE } from '@refit/model';
import { fits, type Pattern } from './pattern.ts';

/** A set of deployments. A missing tenant or name matches any. */
export type Scope = Partial<DeploymentRef>;

interface PathSegment {
  readonly name: string;
  /** The list's key, and the part of a scope that it gives. */
  readonly key?: { readonly leaf: string; readonly gives: keyof Scope };
}

const TENANT: readonly PathSegment[] = [
  { name: 'tenants' },
  { name: 'tenant', key: { leaf: 'name', gives: 'tenant' } },
];
const TO_CONFIG: readonly PathSegment[] = [
  { name: 'esc_datamodel' },
  ...TENANT,
  { name: 'deployments' },
  { name: 'deployment', key: { leaf: 'name', gives: 'name' } },
];
const TO_OPDATA: readonly PathSegment[] = [
  { name: 'esc_datamodel' },
  { name: 'opdata' },
  ...TENANT,
  { name: 'deployments', key: { leaf: 'deployment_name', gives: 'name' } },
];

/** The deployments that must be loaded to evaluate these patterns. */
export function scopesOf(patterns: readonly Pattern[]): Scope[] {
  return [TO_CONFIG, TO_OPDATA].flatMap((route) => patterns.flatMap((pattern) => follow(pattern, route, {})));
}

function follow(pattern: Pattern, [segment, ...rest]: readonly PathSegment[], outer: Scope): Scope[] {
  if (!segment || !fits(pattern, { name: segment.name, namespace: ESC_NAMESPACE })) return [];
  const { key } = segment;
  const { conditions, children } = pattern;
  const named = conditions.find(({ name }) => name === key?.leaf);
  const scope = key && named ? { ...outer, [key.gives]: named.value } : outer;
  const [next] = rest;
  if (!next || children.length === 0 || conditions.some((condition) => condition !== named)) return [scope];
  // A tenant's other children, such as its networks, are drawn from all its deployments.
  if (key && children.some((child) => child.name !== next.name)) return [scope];
  return children.flatMap((child) => follow(child, rest, scope));
}
