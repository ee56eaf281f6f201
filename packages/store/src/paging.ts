import type { Store } from './store.ts';

/**
 * A table, one call for each page, so that Redis serves others in between. It is no snapshot: a field that changes
 * meanwhile may have either value, and may come twice.
 */
export async function* pagesOf(store: Store, table: string): AsyncGenerator<Map<string, string>> {
  let cursor: string | undefined;
  do {
    const [{ fields, next }] = await store.read([{ ask: 'page', table, cursor }]);
    yield fields;
    cursor = next;
  } while (cursor !== undefined);
}

export async function readTable(store: Store, table: string): Promise<Map<string, string>> {
  const all = new Map<string, string>();
  for await (const page of pagesOf(store, table)) for (const [field, value] of page) all.set(field, value);
  return all;
}

export function* slicesOf<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}
