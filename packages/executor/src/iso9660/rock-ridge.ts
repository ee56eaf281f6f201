import { bothOrders } from './bytes.ts';

// Rock Ridge adds entries to the end of a directory record. They give a Unix guest the file's exact name and its mode.

const NAME_BYTES_PER_ENTRY = 250;
const NAME_CONTINUES = 1;
const READABLE_FILE = 0o100444;
const READABLE_DIRECTORY = 0o040555;
const EXTENSION_ID = 'RRIP_1991A';

function entry(signature: string, ...data: readonly Buffer[]): Buffer {
  const content = Buffer.concat(data);
  return Buffer.concat([Buffer.from(signature), Buffer.of(4 + content.length, 1), content]);
}

/** Goes first in the root's own record, and tells a reader to look for the other entries. */
export const ANNOUNCEMENT: Buffer = Buffer.concat([
  entry('SP', Buffer.of(0xbe, 0xef, 0)),
  entry('ER', Buffer.of(EXTENSION_ID.length, 0, 0, 1), Buffer.from(EXTENSION_ID)),
]);

/** Owned by root, and readable by all. */
export function attributes(isFile: boolean): Buffer {
  const [mode, links] = isFile ? [READABLE_FILE, 1] : [READABLE_DIRECTORY, 2];
  return entry('PX', ...[mode, links, 0, 0].map((value) => bothOrders(value, 4)));
}

export function exactName(name: string): Buffer {
  const bytes = Buffer.from(name);
  const entries: Buffer[] = [];
  for (let from = 0; from < bytes.length; from += NAME_BYTES_PER_ENTRY) {
    const to = from + NAME_BYTES_PER_ENTRY;
    entries.push(entry('NM', Buffer.of(to < bytes.length ? NAME_CONTINUES : 0), bytes.subarray(from, to)));
  }
  return Buffer.concat(entries);
}

/** Points at entries that do not fit in the record. */
export function continuation(sector: number, length: number): Buffer {
  return entry('CE', ...[sector, 0, length].map((value) => bothOrders(value, 4)));
}
