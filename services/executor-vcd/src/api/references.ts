import type { Xml } from './xml.ts';

/** An entity, as a list or a query names it. */
export interface Reference {
  readonly name: string;
  readonly href: string;
  readonly uuid: string;
}

/** One entity has a URN and several URLs, and all of them end in its UUID. Empty if this does not. */
export function uuidOf(urnOrHref: string): string {
  return /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.exec(urnOrHref)?.[0].toLowerCase() ?? '';
}

export function urn(kind: 'org' | 'vm' | 'network' | 'vmAffinityRule', uuid: string): string {
  return `urn:vcloud:${kind}:${uuid}`;
}

export function referenceOf(xml: Xml): Reference {
  const href = xml.attribute('href');
  return { name: xml.attribute('name'), href, uuid: uuidOf(href) };
}

/** The ids of those with this name or id. */
export function idsMatching(kind: 'vm' | 'network', all: readonly Reference[], wanted: string): string[] {
  return all
    .filter(({ name, uuid }) => [name, uuid, urn(kind, uuid)].includes(wanted))
    .map(({ uuid }) => urn(kind, uuid));
}

export function listNames(all: readonly Pick<Reference, 'name'>[]): string {
  return all.map(({ name }) => `"${name}"`).join(', ') || 'none';
}
