import { uuidFrom } from '@refit/workflow';
import type { ManagedObject } from './soap/property-collector.ts';

const MAX_NAME_LENGTH = 80;

/** vCenter keeps names with `%`, `/` and `\` escaped. */
export function escapeName(name: string): string {
  return name.replace(/[%/\\]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}

export function unescapeName(stored: string): string {
  return stored.replace(/%(25|2f|5c)/gi, decodeURIComponent);
}

export function nameOf(entity: ManagedObject): string {
  return unescapeName(entity.get('name').text);
}

/** A VM's name as vCenter will keep it. One that is too long ends in a hash of the whole, so it stays distinct. */
export function storedVmName(name: string): string {
  const escaped = escapeName(name);
  if (escaped.length <= MAX_NAME_LENGTH) return escaped;
  const ending = `-${uuidFrom(name).slice(0, 8)}`;
  return escaped.slice(0, MAX_NAME_LENGTH - ending.length).replace(/%.?$|[\uD800-\uDBFF]$/, '') + ending;
}
