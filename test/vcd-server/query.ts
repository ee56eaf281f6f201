import { link } from './documents.ts';
import { vmsOf } from './inventory.ts';
import { bad, tag } from './protocol.ts';
import { hrefOf, type ServerState } from './state.ts';

const STATUS = {
  on: 'POWERED_ON',
  off: 'POWERED_OFF',
  suspended: 'SUSPENDED',
  failed: 'FAILED_CREATION',
  partlyOff: 'PARTIALLY_POWERED_OFF',
  partlySuspended: 'PARTIALLY_SUSPENDED',
};
const DEFAULT_PAGE = 25;

function rows(server: ServerState, type: string) {
  const { inventory } = server;
  const row = (element: string, kind, entity, attributes: object) => ({
    terms: [`id==urn:vcloud:${kind}:${entity.id}`, `name==${entity.name}`],
    markup: tag(element, { name: entity.name, href: hrefOf(server, kind, entity), ...attributes }),
  });
  switch (type) {
    case 'orgVdc':
      return inventory.vdcs.map((vdc) => row('OrgVdcRecord', 'vdc', vdc, { orgName: inventory.org.name }));
    case 'catalog':
      return inventory.catalogs.map((each) => row('CatalogRecord', 'catalog', each, { orgName: each.org }));
    case 'vm':
      return vmsOf(inventory).map((vm) =>
        row('VMRecord', 'vm', vm, { status: STATUS[vm.state], isDeleted: false }),
      );
    case 'media':
      return inventory.media.map((each) =>
        row('MediaRecord', 'media', each, { catalogName: each.catalog.name }),
      );
    default:
      throw bad(`Unknown query type "${type}".`);
  }
}

/** The only filter that it knows is a choice of ids, or of names' beginnings. */
function termsIn(filter: string) {
  const terms = filter.replace(/^\((.*)\)$/, '$1').split(',');
  const wrong = terms.find((term) => !/^(id==urn:vcloud:\w+:[\da-f-]{36}|name==[\w.-]+\*)$/.test(term));
  if (wrong !== undefined) throw bad(`Bad filter expression "${wrong}".`);
  return terms;
}

export function queryPage(server: ServerState, search: URLSearchParams) {
  if (search.get('format') !== 'records') throw bad('Only the format "records" is served.');
  const wanted = search.has('filter') ? termsIn(search.get('filter')) : undefined;
  const matches = rows(server, search.get('type')).filter(
    ({ terms }) =>
      wanted?.some((term) => terms.some((each) => each.startsWith(term.replace('*', '')))) ?? true,
  );
  const page = Number(search.get('page') ?? 1);
  const pageSize = Math.min(Number(search.get('pageSize') ?? DEFAULT_PAGE), server.options.largestPage);
  const next = new URLSearchParams({ ...Object.fromEntries(search), page: String(page + 1) });
  return tag(
    'QueryResultRecords',
    { name: search.get('type'), page, pageSize, total: matches.length },
    page * pageSize < matches.length && link('nextPage', 'query.records', `${server.base}/api/query?${next}`),
    matches.slice((page - 1) * pageSize, page * pageSize).map(({ markup }) => markup),
  );
}
