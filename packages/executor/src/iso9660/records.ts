import { type ByteOrder, bothOrders, paddedToEven, SECTOR, sectorsFor, uint } from './bytes.ts';
import { JOLIET, type Naming } from './names.ts';

/** A run of sectors. */
export interface Extent {
  sector: number;
  bytes: number;
}

/** Every date is 1 January 2000, so that the same files always give the same image. */
const RECORD_DATE = Buffer.of(100, 1, 1, 0, 0, 0, 0);
const VOLUME_DATE = '2000010100000000';
const NO_DATE = '0000000000000000';
const IS_DIRECTORY = 2;
const JOLIET_LEVEL_3 = '%/E';

export const SELF: Buffer = Buffer.of(0);
export const PARENT: Buffer = Buffer.of(1);

/** ECMA-119, 9.1. */
export function directoryRecord(
  identifier: Buffer,
  { sector, bytes }: Extent,
  isFile: boolean,
  rockRidge: readonly Buffer[] = [],
): Buffer {
  const head = paddedToEven(
    Buffer.alloc(2),
    bothOrders(sector, 4),
    bothOrders(bytes, 4),
    RECORD_DATE,
    Buffer.of(isFile ? 0 : IS_DIRECTORY, 0, 0),
    bothOrders(1, 2),
    Buffer.of(identifier.length),
    identifier,
  );
  const record = paddedToEven(head, ...rockRidge);
  record.writeUInt8(record.length);
  return record;
}

/** A record may not cross into the next sector. */
export function packRecords(records: readonly Buffer[]): Buffer {
  const parts: Buffer[] = [];
  let length = 0;
  for (const record of records) {
    const room = SECTOR - (length % SECTOR);
    const gap = record.length > room ? room : 0;
    parts.push(Buffer.alloc(gap), record);
    length += gap + record.length;
  }
  return Buffer.concat(parts, sectorsFor(length) * SECTOR);
}

/** ECMA-119, 9.4. Directories are numbered from 1. */
export function pathRecord(identifier: Buffer, { sector }: Extent, parent: number, order: ByteOrder): Buffer {
  return paddedToEven(
    Buffer.of(identifier.length, 0),
    uint(sector, 4, order),
    uint(parent, 2, order),
    identifier,
  );
}

export interface Volume {
  readonly naming: Naming;
  readonly root: Extent;
  readonly pathTables: Readonly<Record<ByteOrder, Extent>>;
}

/** ECMA-119, 8.4 and 8.5. */
export function volumeDescriptor(
  { naming, root, pathTables }: Volume,
  label: string,
  sectors: number,
): Buffer {
  const descriptor = emptyDescriptor(naming === JOLIET ? 2 : 1);
  // The system's and the volume's identifiers, and then the publisher's and the like.
  descriptor.fill(naming.encode(' '), 8, 72).fill(naming.encode(' '), 190, 813);
  descriptor.set(naming.encode(label), 40);
  descriptor.set(bothOrders(sectors, 4), 80);
  if (naming === JOLIET) descriptor.write(JOLIET_LEVEL_3, 88);
  // It is volume 1 of a set of 1.
  descriptor.set(Buffer.concat([1, 1, SECTOR].map((value) => bothOrders(value, 2))), 120);
  descriptor.set(bothOrders(pathTables.LE.bytes, 4), 132);
  descriptor.set(uint(pathTables.LE.sector, 4, 'LE'), 140);
  descriptor.set(uint(pathTables.BE.sector, 4, 'BE'), 148);
  descriptor.set(directoryRecord(SELF, root, false), 156);
  // Created, modified, expires and effective, each followed by its time zone.
  descriptor.write([VOLUME_DATE, VOLUME_DATE, NO_DATE, NO_DATE].join('\0'), 813);
  // The version of the file structure.
  descriptor.writeUInt8(1, 881);
  return descriptor;
}

export function terminator(): Buffer {
  return emptyDescriptor(255);
}

function emptyDescriptor(type: number): Buffer {
  return Buffer.concat([Buffer.of(type), Buffer.from('CD001'), Buffer.of(1)], SECTOR);
}
