import type { Element } from '@xmldom/xmldom';
import { type Cell, hrefOf, type Kind, PATHS } from './cell.ts';
import * as show from './documents.ts';
import { byId, templatesOf, vappOf, vmsOf } from './inventory.ts';
import { power, undeploy } from './power.ts';
import { replaceProperties } from './properties.ts';
import { bad, document, forbidden, media, parse, Refusal, type Reply, tag, VCLOUD } from './protocol.ts';
import { queryPage } from './query.ts';
import { addRule, deleteRule, replaceRule } from './rules.ts';
import type { Task } from './tasks.ts';
import { compose, deleteVapp, deleteVm, recompose } from './vapps.ts';

export interface Call {
  method: string;
  url: URL;
  version: number;
  contentType?: string;
  body: string;
}

/** Answers a call that has a login. */
export function route(cell: Cell, call: Call): Reply {
  const path = call.url.pathname.replace(/\/$/, '');
  if (call.method === 'GET' && path === '/api/org') return document(show.orgList(cell));
  if (call.method === 'GET' && path === '/api/query') return document(queryPage(cell, call.url.searchParams));

  const [kind, start] = Object.entries(PATHS).find(([, each]) => path.startsWith(each)) ?? [];
  const [, id, rest = ''] = /^([^/]+)(.*)$/.exec(path.slice(start?.length)) ?? [];
  const what = `${call.method} ${kind as Kind}${rest}`;
  const reply = call.method === 'GET' ? read(cell, what, id) : change(cell, call, what, id);
  if (!reply) throw new Refusal(404, 'RESOURCE_NOT_FOUND', `Nothing answers ${call.method} ${path}.`);
  return typeof reply === 'string' ? document(reply) : reply;
}

function read(cell: Cell, what: string, id: string): string | undefined {
  const { inventory, tasks, options } = cell;
  switch (what) {
    case 'GET vdc':
      return show.vdcDocument(cell, byId(inventory.vdcs, id));
    case 'GET vdc/vmAffinityRules': {
      if (!options.affinityRules) throw forbidden(id);
      const rules = inventory.rules.filter(({ vdc }) => vdc.id === id);
      return tag(
        'VmAffinityRules',
        {},
        rules.map((rule) => show.ruleDocument(cell, rule)),
      );
    }
    case 'GET catalog':
      return show.catalogDocument(cell, byId(inventory.catalogs, id));
    case 'GET catalogItem':
      return show.catalogItemDocument(cell, byId(templatesOf(inventory), id));
    case 'GET vAppTemplate':
      return show.templateDocument(cell, byId(templatesOf(inventory), id));
    case 'GET network':
      return show.networkDocument(cell, byId(inventory.networks, id));
    case 'GET vApp':
      return show.vappDocument(cell, byId(inventory.vapps, id));
    case 'GET vm': {
      const vm = byId(vmsOf(inventory), id);
      return show.vmDocument(cell, vappOf(inventory, vm), vm);
    }
    case 'GET vm/productSections':
      return show.productSectionList(cell, byId(vmsOf(inventory), id));
    case 'GET task': {
      const task = tasks.all.find((each) => each.id === id);
      if (!task) throw forbidden(id);
      return show.taskDocument(cell, task);
    }
  }
}

function change(cell: Cell, call: Call, what: string, id: string): Reply | undefined {
  if (what === 'POST vdc/action/composeVApp') {
    const vapp = compose(
      cell,
      byId(cell.inventory.vdcs, id),
      params(call, 'composeVAppParams', 'ComposeVAppParams'),
    );
    return document(show.vappDocument(cell, vapp), 201);
  }
  const task = /^\w+ (vApp|vm)\b/.test(what)
    ? changeVapp(cell, call, what, id)
    : changeRule(cell, call, what, id);
  if (!task) return undefined;
  const reply = document(show.taskDocument(cell, task), 202);
  return { ...reply, headers: { ...reply.headers, location: hrefOf(cell, 'task', task) } };
}

function changeVapp(cell: Cell, call: Call, what: string, id: string): Task | undefined {
  const vm = what.includes(' vm') ? byId(vmsOf(cell.inventory), id) : undefined;
  const vapp = vm ? vappOf(cell.inventory, vm) : byId(cell.inventory.vapps, id);
  cell.tasks.requireIdle(vapp);
  switch (what) {
    case 'POST vApp/action/recomposeVApp':
      return recompose(cell, vapp, params(call, 'recomposeVAppParams', 'RecomposeVAppParams'), call.version);
    case 'POST vApp/action/undeploy':
    case 'POST vm/action/undeploy':
      return undeploy(cell, vapp, vm, params(call, 'undeployVAppParams', 'UndeployVAppParams'));
    case 'PUT vm/productSections':
      return replaceProperties(cell, vapp, vm, params(call, 'productSections', 'ProductSectionList'));
    case 'DELETE vApp':
      return deleteVapp(cell, vapp);
    case 'DELETE vm':
      return deleteVm(cell, vapp, vm);
  }
  const action = /^POST vm\/power\/action\/(\w+)$/.exec(what)?.[1];
  if (action && call.body) throw bad('A power action has no body.');
  return action ? power(cell, vapp, vm, action) : undefined;
}

function changeRule(cell: Cell, call: Call, what: string, id: string): Task | undefined {
  const { inventory, options } = cell;
  const rule = () => params(call, 'vmaffinityrule', 'VmAffinityRule');
  if (!options.affinityRules) throw forbidden(id);
  switch (what) {
    case 'POST vdc/vmAffinityRules':
      return addRule(cell, byId(inventory.vdcs, id), rule());
    case 'PUT rule':
      return replaceRule(cell, byId(inventory.rules, id), rule());
    case 'DELETE rule':
      return deleteRule(cell, byId(inventory.rules, id));
  }
}

function params({ contentType, body }: Call, type: string, root: string): Element {
  if (contentType !== media(type))
    throw new Refusal(415, 'UNSUPPORTED_MEDIA_TYPE', `This takes ${media(type)}, not ${contentType}.`);
  const element = parse(body);
  if (element.localName !== root || element.namespaceURI !== VCLOUD) throw bad(`The body is not a ${root}.`);
  return element;
}
