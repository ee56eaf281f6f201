import type { Job } from '@refit/executor';
import type { Handle, Owned, PlacementSpec } from '@refit/messages';
import { z } from 'zod';
import { type Api, unlessMissing } from '../api/api.ts';
import { Creations } from '../api/creations.ts';
import { filterById, keepOneDeleteRest, markIn, type OwnedResources, ownershipText } from '../ownership.ts';

const PATH = 'os-server-groups';
const NAME_LENGTH = 255;

const groupSchema = z.object({ id: z.string(), name: z.string(), members: z.array(z.string()) });
type Group = z.infer<typeof groupSchema> & { mark: string };

/** A server group has no metadata or description, so the ownership text goes at the end of its name. */
export class ServerGroups implements OwnedResources {
  readonly #nova: Api;
  readonly #creations = new Creations();

  constructor(nova: Api) {
    this.#nova = nova;
  }

  async ensure(job: Job, { mark, name, type, strict }: PlacementSpec): Promise<string> {
    const find = async (): Promise<{ id: string } | undefined> =>
      keepOneDeleteRest(
        await this.#findByMark(job, mark),
        ({ members }) => members.length,
        (extra) => this.#delete(job, extra),
      );
    const ending = ` ${ownershipText(job, mark)}`;
    const server_group = {
      name: [...name].slice(0, NAME_LENGTH - ending.length).join('') + ending,
      policies: [`${strict ? '' : 'soft-'}${type.replace('_', '-')}`],
    };
    const call = { name: 'create server group', subject: name, path: [PATH], body: { server_group } };
    const create = (): Promise<{ id: string }> => this.#nova.create(job, call, 'server_group', groupSchema);
    return (await this.#creations.findOrCreate(job, { mark, name }, find, create)).id;
  }

  async listOwned(job: Job): Promise<Owned[]> {
    return (await this.#listOwnedGroups(job)).map(({ id, mark, name }) => ({
      kind: 'placement',
      id,
      mark,
      name,
    }));
  }

  async remove(job: Job, { mark, id }: Handle, onlyId?: string): Promise<void> {
    const groups = await this.#findByMark(job, mark);
    // A listing that is paged by offset skips a group if an earlier one is deleted meanwhile.
    const unlisted =
      id === undefined || groups.some((group) => group.id === id) ? undefined : await this.read(id);
    if (unlisted?.name.endsWith(ownershipText(job, mark))) groups.push({ ...unlisted, mark });
    for (const group of filterById(groups, onlyId)) await this.#delete(job, group);
  }

  async read(id: string): Promise<z.infer<typeof groupSchema> | undefined> {
    const call = { name: 'read server group', subject: id, path: [PATH, id] };
    return (await unlessMissing(this.#nova.get(call, z.object({ server_group: groupSchema }))))?.server_group;
  }

  async #findByMark(job: Job, mark: string): Promise<Group[]> {
    return (await this.#listOwnedGroups(job)).filter((group) => group.mark === mark);
  }

  async #listOwnedGroups(job: Job): Promise<Group[]> {
    return (await this.#list()).flatMap((group) => {
      const at = group.name.lastIndexOf(ownershipText(job, ''));
      const mark = markIn(job, group.name.slice(at));
      return mark === undefined ? [] : { ...group, mark, name: group.name.slice(0, at).trimEnd() };
    });
  }

  /** This listing is paged by offset, and does not say whether there is more. */
  async #list(): Promise<z.infer<typeof groupSchema>[]> {
    const groups = new Map<string, z.infer<typeof groupSchema>>();
    for (;;) {
      const offset = groups.size;
      const call = { name: 'list server groups', path: [PATH], query: { offset: String(offset) } };
      for (const group of await this.#nova.list(call, 'server_groups', groupSchema))
        groups.set(group.id, group);
      if (groups.size === offset) return [...groups.values()];
    }
  }

  async #delete(job: Job, { id, name }: Group): Promise<void> {
    await this.#nova.delete(job, { name: 'delete server group', subject: name, path: [PATH, id] });
  }
}
