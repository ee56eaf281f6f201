import type { Element } from '@xmldom/xmldom';
import * as show from './documents.ts';
import { byId, templatesOf, vappOf, vmsOf } from './inventory.ts';
import {
  cancelUpload,
  createMedia,
  deleteMedia,
  insertMedia,
  mediaDocument,
  receiveContent,
} from './media.ts';
import { replaceNics } from './networks.ts';
import { power, undeploy } from './power.ts';
import { replaceProperties } from './properties.ts';
import { ApiError, bad, document, forbidden, media, parse, type Reply, tag, VCLOUD } from './protocol.ts';
import { queryPage } from './query.ts';
import { addRule, deleteRule, replaceRule } from './rules.ts';
import { hrefOf, type Kind, PATHS, type ServerState } from './state.ts';
import type { Task } from './tasks.ts';
import { compose, deleteVapp, deleteVm, recompose } from './vapps.ts';

export interface Call {
  method: string;
  url: URL;
  version: number;
  contentType?: string;
  contentRange?: string;
  body: Buffer;
}

/** Answers a call that has a login. */
export function route(server: ServerState, call: Call): Reply {
  const path = call.url.pathname.replace(/\/$/, '');
  if (call.method === 'GET' && path === '/api/org') return document(show.orgList(server));
  if (call.method === 'GET' && path === '/api/query')
    return document(queryPage(server, call.url.searchParams));

  const [kind, start] = Object.entries(PATHS).find(([, each]) => path.startsWith(each)) ?? [];
  const [, id, rest = ''] = /^([^/]+)(.*)$/.exec(path.slice(start?.length)) ?? [];
  const what = `${call.method} ${kind as Kind}${rest}`;
  const reply = call.method === 'GET' ? read(server, what, id) : change(server, call, what, id);
  if (!reply) throw new ApiError(404, 'RESOURCE_NOT_FOUND', `Nothing answers ${call.method} ${path}.`);
  return typeof reply === 'string' ? document(reply) : reply;
}

function read(server: ServerState, what: string, id: string): string | undefined {
  const { inventory, tasks, options } = server;
  const images = templatesOf(inventory).flatMap(({ vms }) => vms);
  switch (what) {
    case 'GET vdc':
      return show.vdcDocument(server, byId(inventory.vdcs, id));
    case 'GET vdc/vmAffinityRules': {
      if (!options.affinityRules) throw forbidden(id);
      const rules = inventory.rules.filter(({ vdc }) => vdc.id === id);
      return tag(
        'VmAffinityRules',
        {},
        rules.map((rule) => show.ruleDocument(server, rule)),
      );
    }
    case 'GET catalog':
      return show.catalogDocument(server, byId(inventory.catalogs, id));
    case 'GET catalogItem':
      return show.catalogItemDocument(server, byId(templatesOf(inventory), id));
    case 'GET vAppTemplate':
      return show.templateDocument(server, byId(templatesOf(inventory), id));
    case 'GET image':
      return show.imageDocument(server, byId(images, id));
    case 'GET image/productSections':
      return tag('ProductSectionList', {}, byId(images, id).productSections);
    case 'GET media':
      return mediaDocument(server, byId(inventory.media, id));
    case 'GET network':
      return show.networkDocument(server, byId(inventory.networks, id));
    case 'GET vApp':
      return show.vappDocument(server, byId(inventory.vapps, id));
    case 'GET vm': {
      const vm = byId(vmsOf(inventory), id);
      return show.vmDocument(server, vappOf(inventory, vm), vm);
    }
    case 'GET vm/productSections':
      return show.productSectionList(server, byId(vmsOf(inventory), id));
    case 'GET vm/networkConnectionSection':
      return show.connectionSection(byId(vmsOf(inventory), id).nics);
    case 'GET task': {
      const task = tasks.all.find((each) => each.id === id);
      if (!task) throw forbidden(id);
      return show.taskDocument(server, task);
    }
  }
}

function change(server: ServerState, call: Call, what: string, id: string): Reply | undefined {
  if (what === 'POST vdc/action/composeVApp') {
    const vapp = compose(
      server,
      byId(server.inventory.vdcs, id),
      params(call, 'composeVAppParams', 'ComposeVAppParams'),
    );
    return document(show.vappDocument(server, vapp), 201);
  }
  const { catalogs, media } = server.inventory;
  switch (what) {
    case 'POST catalog/action/upload':
      return document(createMedia(server, byId(catalogs, id), params(call, 'media', 'Media')), 201);
    case 'PUT transfer/file':
      receiveContent(byId(media, id), call.body, call.contentRange);
      return { status: 200 };
    case 'POST task/action/cancel':
      cancelUpload(
        server,
        server.tasks.all.find((each) => each.id === id),
      );
      return { status: 204 };
  }
  const changeOther = /^\w+ (vApp|vm)\b/.test(what) ? changeVapp : changeRule;
  const task =
    what === 'DELETE media' ? deleteMedia(server, byId(media, id)) : changeOther(server, call, what, id);
  if (!task) return undefined;
  const reply = document(show.taskDocument(server, task), 202);
  return { ...reply, headers: { ...reply.headers, location: hrefOf(server, 'task', task) } };
}

function changeVapp(server: ServerState, call: Call, what: string, id: string): Task | undefined {
  const vm = what.includes(' vm') ? byId(vmsOf(server.inventory), id) : undefined;
  const vapp = vm ? vappOf(server.inventory, vm) : byId(server.inventory.vapps, id);
  server.tasks.requireIdle(vapp);
  switch (what) {
    case 'POST vApp/action/recomposeVApp':
      return recompose(
        server,
        vapp,
        params(call, 'recomposeVAppParams', 'RecomposeVAppParams'),
        call.version,
      );
    case 'POST vApp/action/undeploy':
    case 'POST vm/action/undeploy':
      return undeploy(server, vapp, vm, params(call, 'undeployVAppParams', 'UndeployVAppParams'));
    case 'PUT vm/productSections':
      return replaceProperties(server, vapp, vm, params(call, 'productSections', 'ProductSectionList'));
    case 'PUT vm/networkConnectionSection':
      return replaceNics(
        server,
        vapp,
        vm,
        params(call, 'networkConnectionSection', 'NetworkConnectionSection'),
      );
    case 'POST vm/media/action/insertMedia':
      return insertMedia(
        server,
        vapp,
        vm,
        params(call, 'mediaInsertOrEjectParams', 'MediaInsertOrEjectParams'),
      );
    case 'DELETE vApp':
      return deleteVapp(server, vapp);
    case 'DELETE vm':
      return deleteVm(server, vapp, vm);
  }
  const action = /^POST vm\/power\/action\/(\w+)$/.exec(what)?.[1];
  if (action && call.body.length > 0) throw bad('A power action has no body.');
  return action ? power(server, vapp, vm, action) : undefined;
}

function changeRule(server: ServerState, call: Call, what: string, id: string): Task | undefined {
  const { inventory, options } = server;
  const rule = () => params(call, 'vmaffinityrule', 'VmAffinityRule');
  if (!options.affinityRules) throw forbidden(id);
  switch (what) {
    case 'POST vdc/vmAffinityRules':
      return addRule(server, byId(inventory.vdcs, id), rule());
    case 'PUT rule':
      return replaceRule(server, byId(inventory.rules, id), rule());
    case 'DELETE rule':
      return deleteRule(server, byId(inventory.rules, id));
  }
}

function params({ contentType, body }: Call, type: string, root: string): Element {
  if (contentType !== media(type))
    throw new ApiError(415, 'UNSUPPORTED_MEDIA_TYPE', `This takes ${media(type)}, not ${contentType}.`);
  const element = parse(String(body));
  if (element.localName !== root || element.namespaceURI !== VCLOUD) throw bad(`The body is not a ${root}.`);
  return element;
}
