import { type Site, siteKey } from '@refit/messages';
import { z } from 'zod';
import type { Identity, Network, Resource } from './resources.ts';

export const filterSchema = z
  .strictObject({ vim: z.string(), project: z.string(), owner: z.string() })
  .partial();
export type Filter = z.infer<typeof filterSchema>;

export function matches(filter: Filter, { site, owner }: Identity): boolean {
  const { vim = site.vim, project = site.project } = filter;
  return vim === site.vim && project === site.project && (filter.owner ?? owner) === owner;
}

/** All that exists, oldest first. Only `all` costs more as there is more. */
export class Records {
  readonly #byId = new Map<string, Resource>();
  readonly #index = new Map<string, Set<Resource>>();

  add<T extends Resource>(resource: T): T {
    this.#byId.set(resource.id, resource);
    for (const key of keysOf(resource))
      this.#index.set(key, (this.#index.get(key) ?? new Set()).add(resource));
    return resource;
  }

  delete(resource: Resource): void {
    this.#byId.delete(resource.id);
    for (const key of keysOf(resource)) {
      const found = this.#index.get(key);
      found?.delete(resource);
      if (found?.size === 0) this.#index.delete(key);
    }
  }

  withId(id: string): Resource | undefined {
    return this.#byId.get(id);
  }

  owned(site: Site, owner: string, mark?: string): Resource[] {
    return this.#under(ownerKey(site, owner, mark));
  }

  networksNamed(vim: string, name: string): Network[] {
    return this.#under(nameKey(vim, name)) as Network[];
  }

  all(): Resource[] {
    return [...this.#byId.values()];
  }

  #under(key: string): Resource[] {
    return [...(this.#index.get(key) ?? [])];
  }
}

function keysOf({ kind, site, owner, mark, name }: Resource): string[] {
  if (owner === undefined) return [];
  return [
    ownerKey(site, owner),
    ownerKey(site, owner, mark),
    ...(kind === 'network' ? [nameKey(site.vim, name)] : []),
  ];
}

function ownerKey(site: Site, owner: string, mark?: string): string {
  return siteKey(site) + JSON.stringify([owner, mark]);
}

function nameKey(vim: string, name: string): string {
  return JSON.stringify([vim, name]);
}
