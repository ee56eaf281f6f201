import { createHash } from 'node:crypto';
import { type Lookup, type Site, siteKey } from '@refit/messages';
import { z } from 'zod';
import { Cidr } from './cidr.ts';
import { Quotas } from './quotas.ts';
import { Records } from './records.ts';
import { NotFound, Refusal } from './refusal.ts';
import type { Kind, Network, Of, Segment } from './resources.ts';
import { newSegment } from './segment.ts';

const milliseconds = z
  .number()
  .min(0)
  .max(2 ** 31 - 1);

export const timingSchema = z.strictObject({
  /** From a VM's creation until it is powered on. */
  buildMs: milliseconds,
  /** From its creation, start or reboot until it is alive. */
  bootMs: milliseconds,
  /** Before each call. */
  latencyMs: milliseconds,
  /** From a port's deletion until its addresses are free. */
  releaseMs: milliseconds,
});
export type Timing = z.infer<typeof timingSchema>;

/** The cloud's state: what has been made, and what is taken to have been there all along. */
export class CloudState {
  readonly records = new Records();
  readonly quotas = new Quotas(this.records);
  /** Set aside for benchmarks by RFC 2544. Open networks share it, so a NIC that moves finds its address free. */
  readonly automatic = new Cidr('198.18.0.0/15');
  timing: Timing;
  readonly #seed: string;
  #serial = 0;
  readonly #open = new Map<string, Segment>();
  readonly #names = new Map<string, string>();
  readonly #namesakes = new Map<string, string[]>();
  /** Kept after deletion, so that an old id is not taken for the name of an open network. */
  readonly #networkIds = new Set<string>();
  readonly #deletedVolumes = new Set<string>();
  readonly #removedImages = new Set<string>();
  /** The ids that images had before they were uploaded again. */
  readonly #formerImageIds = new Set<string>();

  constructor(timing: Timing, seed: string) {
    this.timing = timing;
    this.#seed = seed;
  }

  newId(): string {
    return uuidOf(this.#seed, this.#serial++);
  }

  newNetworkId(): string {
    const id = this.newId();
    this.#networkIds.add(id);
    return id;
  }

  newMac(prefix: string): string {
    return prefix + (this.#serial++ % 2 ** 24).toString(16).padStart(6, '0').replace(/../g, ':$&');
  }

  /** With a site, only what is there. */
  find<K extends Kind>(kind: K, id: string, site?: Site): Of<K> | undefined {
    const found = this.records.withId(id);
    return found?.kind === kind && (!site || siteKey(site) === siteKey(found.site))
      ? (found as Of<K>)
      : undefined;
  }

  get<K extends Kind>(kind: K, id: string, site?: Site): Of<K> {
    const found = this.find(kind, id, site);
    if (!found) throw new NotFound(`There is no ${kind === 'vm' ? 'VM' : kind} ${id}.`);
    return found;
  }

  /** The ids of all that has this name or id. Every name exists, unless it says that it is missing. */
  lookUp(site: Site, lookup: Lookup): string[] {
    const { kind, name } = lookup;
    if (kind === 'volume' && this.#deletedVolumes.has(name)) return [];
    if (kind === 'volume' && this.find('volume', name, site)) return [name];
    return this.#idsEverOf(site, lookup).filter((id) =>
      kind === 'image' ? !this.#isImageGone(id) : !this.#deletedVolumes.has(id),
    );
  }

  removeImage(name: string): void {
    // The id is entered now, so that it is known as this image's even if nobody has looked it up yet.
    this.#enter('image', uuidOf(`image ${name}`), name);
    this.#removedImages.add(name);
  }

  restoreImage(name: string): void {
    this.#removedImages.delete(name);
  }

  /** Gives the new id. */
  reuploadImage(name: string): string {
    const key = `image ${name}`;
    for (const id of [this.#enter('image', uuidOf(key), name), ...(this.#namesakes.get(key) ?? [])])
      this.#formerImageIds.add(id);
    this.restoreImage(name);
    return this.addNamesake({ kind: 'image', name });
  }

  #isImageGone(id: string): boolean {
    return this.#formerImageIds.has(id) || this.#removedImages.has(this.#names.get(`image ${id}`) ?? id);
  }

  #idsEverOf(site: Site, { kind, name }: Lookup): string[] {
    const key = `${kind} ${name}`;
    const namesakes = this.#namesakes.get(key) ?? [];
    if (kind === 'network') {
      const byId = this.find('network', name);
      const made = (byId ? [byId] : this.records.networksNamed(site.vim, name)).filter((each) =>
        reaches(site, each),
      );
      if (made.length > 0 || this.#networkIds.has(name)) return [...made.map(({ id }) => id), ...namesakes];
    }
    if (this.#names.has(key)) return [name];
    if (name.includes('missing')) return namesakes;
    const id = kind === 'volume' ? uuidOf(key, siteKey(site)) : uuidOf(key);
    return [kind === 'network' ? name : this.#enter(kind, id, name), ...namesakes];
  }

  /** Makes another of this name, and gives its id. */
  addNamesake({ kind, name }: Lookup): string {
    const id = this.#enter(kind, this.newId(), name);
    this.#namesakes.set(`${kind} ${name}`, [...(this.#namesakes.get(`${kind} ${name}`) ?? []), id]);
    return id;
  }

  /** The name of an image, a flavor, a security group or an open network. Throws if there is none. */
  nameOf(kind: Lookup['kind'], id: string): string {
    const name = this.#names.get(`${kind} ${id}`);
    const isUnknown = name === undefined && (id.includes('missing') || this.#networkIds.has(id));
    if (isUnknown || (kind === 'image' && this.#isImageGone(id)))
      throw new Refusal(`There is no ${kind.replace('_', ' ')} ${id}.`);
    return name ?? id;
  }

  /** The name of something that Refit did not make, if a lookup has given this id for it. */
  knownName(kind: Lookup['kind'], id: string): string | undefined {
    return this.#deletedVolumes.has(id) ? undefined : this.#names.get(`${kind} ${id}`);
  }

  forgetVolume(id: string): void {
    this.#deletedVolumes.add(id);
  }

  segmentOf(site: Site, networkId: string): Segment {
    const made = this.find('network', networkId);
    if (made && reaches(site, made)) return made.segment;
    const key = siteKey(site) + networkId;
    const segment = this.#open.get(key) ?? newSegment(networkId, this.nameOf('network', networkId), true);
    this.#open.set(key, segment);
    return segment;
  }

  #enter(kind: Lookup['kind'], id: string, name: string): string {
    this.#names.set(`${kind} ${id}`, name);
    return id;
  }
}

function reaches(site: Site, network: Network): boolean {
  return network.shared ? network.site.vim === site.vim : siteKey(network.site) === siteKey(site);
}

/** The same parts give the same id, so that a seeded run repeats exactly. */
export function uuidOf(...parts: readonly unknown[]): string {
  const hex = createHash('sha256').update(JSON.stringify(parts)).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}
