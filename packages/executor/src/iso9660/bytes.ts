export const SECTOR = 2048;

export function sectorsFor(bytes: number): number {
  return Math.ceil(bytes / SECTOR);
}

export type ByteOrder = 'LE' | 'BE';

export function uint(value: number, size: 2 | 4, order: ByteOrder): Buffer {
  const bytes = Buffer.alloc(size);
  bytes[`writeUInt${order}`](value, 0, size);
  return bytes;
}

/** ISO 9660 stores most numbers twice, once in each byte order. */
export function bothOrders(value: number, size: 2 | 4): Buffer {
  return Buffer.concat([uint(value, size, 'LE'), uint(value, size, 'BE')]);
}

export function paddedToEven(...parts: readonly Buffer[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  return Buffer.concat(parts, length + (length % 2));
}

export function ucs2(text: string): Buffer {
  return Buffer.from(text, 'utf16le').swap16();
}
