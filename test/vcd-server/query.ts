import { link } from './documents.ts';
import { vmsOf } from './inventory.ts';
import { bad, tag } from './protocol.ts';
import { hrefOf, type ServerState } from './state.ts';

const STATUS = { on: 'POWERED_ON', off: 'POWERED_OFF', suspended: 'SUSPENDED', failed: 'FAILED_CREATION' };
const DEFAULT_PAGE = 25;

function rows(server: ServerState, type: string) {
  const { inventory } = server;
  const row = (element: string, kind, entity, attributes: object) => ({
    id: `urn:vcloud:${kind}:${entity.id}`,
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
    default:
      throw bad(`Unknown query type "${type}".`);
  }
}

/** The only filter that it knows is a choice of ids. */
function idsIn(filter: string) {
  return filter
    .replace(/^\((.*)\)$/, '$1')
    .split(',')
    .map((term) => {
      const id = /^id==(urn:vcloud:\w+:[\da-f-]{36})$/.exec(term)?.[1];
      if (!id) throw bad(`Bad filter expression "${term}".`);
      return id;
    });
}

export function queryPage(server: ServerState, search: URLSearchParams) {
  if (search.get('format') !== 'records') throw bad('Only the format "records" is served.');
  const ids = search.has('filter') ? idsIn(search.get('filter')) : undefined;
  const matches = rows(server, search.get('type')).filter(({ id }) => ids?.includes(id) ?? true);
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
