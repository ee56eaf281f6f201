import { NETCONF_NAMESPACE } from '../namespaces.ts';
import type { Attribute } from './element.ts';

// What the names of an object's members mean. JSON and YAML share this.

const OPERATION_KEYS = new Set(['@operation', '@nc:operation', 'nc:operation', '@ietf-netconf:operation']);
/** RFC 7951 puts the module's name before a member's. */
const MODULE = /^(?:esc|ietf-netconf):/;

export const TEXT_KEY = '#text';

export function isAttributeKey(key: string): boolean {
  return key.startsWith('@') || OPERATION_KEYS.has(key);
}

/** Gives nothing for a namespace's declaration. */
export function attributesOf(key: string, value: string): Attribute[] {
  if (/^@xmlns(:|$)/.test(key)) return [];
  if (OPERATION_KEYS.has(key)) return [{ name: 'operation', namespace: NETCONF_NAMESPACE, value }];
  return [{ name: key.slice(1), value }];
}

export function elementNameOf(key: string): string {
  return key.replace(MODULE, '');
}
