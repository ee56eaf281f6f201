import { VimError } from '@refit/executor';
import type { Session } from './session.ts';
import type { Xml } from './xml.ts';

/** The most that Cloud Director gives by default. It may give fewer. */
const PAGE_SIZE = 128;
const RECORDS = {
  vm: 'VMRecord',
  orgVdc: 'OrgVdcRecord',
  catalog: 'CatalogRecord',
  media: 'MediaRecord',
} as const;

/** The records of every page. A filter has a syntax of its own, so it must hold no user's text. */
export async function query(session: Session, type: keyof typeof RECORDS, filter?: string): Promise<Xml[]> {
  const search = new URLSearchParams({ type, format: 'records', pageSize: String(PAGE_SIZE) });
  if (filter) search.set('filter', filter);

  const records: Xml[] = [];
  const seen = new Set<string>();
  let url: string | undefined = `/api/query?${search}`;
  while (url) {
    if (seen.has(url)) throw new VimError(`Cloud Director's pages of ${type} records run in a circle.`);
    seen.add(url);
    const page: Xml = await session.read(`${type} records`, url);
    records.push(...page.all(RECORDS[type]));
    url = page.link('nextPage', 'query.records');
  }
  return records;
}
