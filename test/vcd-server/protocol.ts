import { DOMParser, type Element, onErrorStopParsing } from '@xmldom/xmldom';

// Nothing here is shared with the driver, so that one mistake cannot be made on both sides.

export const VCLOUD = 'http://www.vmware.com/vcloud/v1.5';
export const OVF = 'http://schemas.dmtf.org/ovf/envelope/1';
const RASD = 'http://schemas.dmtf.org/wbem/wscim/1/cim-schema/2/CIM_ResourceAllocationSettingData';

export const media = (name: string) => `application/vnd.vmware.vcloud.${name}+xml`;

export interface Reply {
  status: number;
  headers?: Record<string, string>;
  body?: string;
}

export class ApiError extends Error {
  readonly status: number;
  readonly code: string;

  constructor(status: number, code: string, message: string) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

export const bad = (message: string) => new ApiError(400, 'BAD_REQUEST', message);
export const forbidden = (id?: string) =>
  new ApiError(403, 'ACCESS_TO_RESOURCE_IS_FORBIDDEN', `No access to entity "${id}".`);

const escaped = (text: string) =>
  text.replace(/[&<>"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);

type Markup = string | false | undefined | Markup[];
const joined = (markup: Markup): string =>
  Array.isArray(markup) ? markup.map(joined).join('') : markup || '';

export function tag(name: string, attributes: Record<string, unknown>, ...content: Markup[]) {
  const written = Object.entries(attributes)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => ` ${key}="${escaped(String(value))}"`);
  return `<${name}${written.join('')}>${joined(content)}</${name}>`;
}

export const field = (name: string, value: unknown) =>
  value !== undefined && tag(name, {}, escaped(String(value)));

export function errorTag({ status, code, message }: ApiError) {
  return tag('Error', { majorErrorCode: status, minorErrorCode: code, message });
}

export function document(root: string, status = 200): Reply {
  const declared = root.replace(/^<\w+/, `$& xmlns="${VCLOUD}" xmlns:ovf="${OVF}" xmlns:rasd="${RASD}"`);
  return {
    status,
    headers: { 'content-type': 'application/*+xml' },
    body: `<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n${declared}`,
  };
}

export function parse(text: string): Element {
  try {
    const normalizeLineEndings = (source: string) => source.replace(/\r\n?/g, '\n');
    const parser = new DOMParser({ onError: onErrorStopParsing, normalizeLineEndings });
    return parser.parseFromString(text, 'text/xml').documentElement;
  } catch (thrown) {
    throw bad(`The body is not XML: ${thrown.message}`);
  }
}

export function children(parent: Element | undefined, name: string, namespace = VCLOUD): Element[] {
  return [...(parent?.children ?? [])].filter(
    (each) => each.localName === name && each.namespaceURI === namespace,
  );
}

export const child = (parent: Element | undefined, ...path: string[]): Element | undefined =>
  path.reduce((element, name) => children(element, name)[0], parent);

export const textOf = (parent: Element | undefined, ...path: string[]) => child(parent, ...path)?.textContent;

/** Refuses children that are unknown or out of order, for runs that have no schemas. */
export function checkOrder(parent: Element | undefined, order: string) {
  const names = order.split(' ');
  let reached = 0;
  for (const { namespaceURI, localName } of parent?.children ?? []) {
    const name = { [VCLOUD]: localName, [OVF]: `ovf:${localName}` }[namespaceURI];
    if (names.indexOf(name) < reached)
      throw bad(`${localName} is not expected there in ${parent.localName}.`);
    reached = names.indexOf(name);
  }
  if (parent && names[0] === 'ovf:Info' && children(parent, 'Info', OVF).length !== 1)
    throw bad(`${parent.localName} needs an ovf:Info.`);
}
