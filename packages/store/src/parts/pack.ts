import { LRUCache } from 'lru-cache';
import { JOINED, PREFIX, referenceTo, sizeOf } from './reference.ts';

/** JSON in which references stand for the large pieces. */
export interface Packed {
  readonly json: string;
  /** One for each reference in `json`. */
  readonly parts: readonly Part[];
}

export interface Part {
  readonly reference: string;
  content(): Packed;
}

/** A value up to this size is stored whole, which spares most records all work on parts. */
const WHOLE_CHARACTERS = 4096;
/** Within a larger value, a piece of this size becomes a part. */
export const PART_CHARACTERS = 512;
/** A long list is cut into pieces of about this many items. */
const ITEMS_IN_PIECE = 8;
const TEXT_CHARACTERS_CACHED = 16 * 2 ** 20;

/** Stored values never change, and an edit shares what it leaves alone. So only the changed pieces are hashed again. */
const packedObjects = new WeakMap<object, Packed>();
const textParts = new LRUCache<string, Part>({
  maxSize: TEXT_CHARACTERS_CACHED,
  sizeCalculation: (_, text) => text.length + PART_CHARACTERS,
});

export function pack(value: unknown): Packed {
  return roomLeft(value, WHOLE_CHARACTERS) > 0 ? plain(value) : packChildren(value);
}

export function partForText(text: string): Part {
  const part = textParts.get(text) ?? {
    reference: referenceTo('text', JSON.stringify(text), text.length),
    content: () => plain(text),
  };
  textParts.set(text, part);
  return part;
}

export const referencesOf = ({ parts }: Packed): string[] => parts.map(({ reference }) => reference);

const plain = (value: unknown): Packed => ({ json: JSON.stringify(value ?? null), parts: [] });
const pointerTo = (part: Part): Packed => ({ json: `"${part.reference}"`, parts: [part] });

/** Roughly what is left of `room` after a value's JSON. It stops early, so a large value costs no more than a small one. */
function roomLeft(value: unknown, room: number): number {
  if (typeof value === 'string') return value.startsWith(PREFIX) ? 0 : room - value.length - 3;
  if (typeof value !== 'object' || value === null) return room - 5;
  let left = room - 2;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && left > 0; at++) left = roomLeft(value[at], left);
    return left;
  }
  for (const name in value) {
    const child = (value as Record<string, unknown>)[name];
    if (child !== undefined && left > 0) left = roomLeft(child, left - name.length - 3);
  }
  return left;
}

function packChild(value: unknown): Packed {
  if (typeof value !== 'object' || value === null)
    return roomLeft(value, PART_CHARACTERS) > 0 ? plain(value) : packChildren(value);
  const packed =
    packedObjects.get(value) ??
    (roomLeft(value, PART_CHARACTERS) > 0 ? undefined : partIfLarge(packChildren(value)));
  if (packed) packedObjects.set(value, packed);
  return packed ?? plain(value);
}

function partIfLarge(packed: Packed): Packed {
  return packed.json.length < PART_CHARACTERS ? packed : asPart(packed);
}

function asPart(packed: Packed): Packed {
  const { json } = packed;
  const reference = referenceTo('json', json, sizeOf(json, referencesOf(packed)));
  return pointerTo({ reference, content: () => packed });
}

function packChildren(value: unknown): Packed {
  if (typeof value === 'string') return pointerTo(partForText(value));
  if (Array.isArray(value)) return packList(value.map(packChild));
  const fields = Object.entries(value as object).flatMap(([name, child]) => {
    if (child === undefined) return [];
    const { json, parts } = packChild(child);
    return { json: `${JSON.stringify(name)}:${json}`, parts };
  });
  return enclosed('{', fields, '}');
}

/** A list is cut after items that their own content picks, so adding or removing one changes only its own piece. */
function packList(items: readonly Packed[]): Packed {
  const whole = enclosed('[', items, ']');
  if (items.length <= 2 * ITEMS_IN_PIECE || whole.json.length < 2 * PART_CHARACTERS) return whole;
  const pieces: Packed[] = [];
  let start = 0;
  for (const [at, { json }] of items.entries()) {
    const length = at + 1 - start;
    const picked = length > 1 && checksum(json) % ITEMS_IN_PIECE === 0;
    if (!picked && length < 4 * ITEMS_IN_PIECE && at < items.length - 1) continue;
    pieces.push(asPart(enclosed('[', items.slice(start, at + 1), ']')));
    start = at + 1;
  }
  return enclosed('[', [plain(JOINED), packList(pieces)], ']');
}

function enclosed(open: string, items: readonly Packed[], close: string): Packed {
  return {
    json: open + items.map(({ json }) => json).join(',') + close,
    parts: items.flatMap(({ parts }) => parts),
  };
}

function checksum(text: string): number {
  let sum = 0;
  for (let at = 0; at < text.length; at++) sum = Math.imul(sum + text.charCodeAt(at), 0x9e3779b1);
  return sum >>> 16;
}
