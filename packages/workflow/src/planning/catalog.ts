import { type Lookup, type Owned, type Site, siteKey } from '@refit/messages';
import type { Path, Problem } from '@refit/model';
import type { Draft } from '../state/draft.ts';
import type { Finding } from '../state/plan.ts';
import type { Task, TaskOf } from '../tasks/task.ts';

/** Something that a plan needs and the VIM does not offer. */
export interface Lack {
  readonly problem: Problem;
  /** It breaks a rule, so the request is rejected rather than failed. */
  readonly rejects?: boolean;
}

/**
 * What a plan needs to know of the VIMs. A request is planned twice: first the catalog collects the questions, which
 * become the plan's checks, and then it answers them from the findings.
 */
export class Catalog {
  readonly lacks: Lack[] = [];
  readonly #draft: Draft;
  readonly #answering: boolean;
  readonly #checks = new Map<string, TaskOf<'check'>>();
  readonly #inspections = new Map<string, TaskOf<'inspect'>>();

  constructor(draft: Draft, answering: boolean) {
    this.#draft = draft;
    this.#answering = answering;
  }

  checks(): Task[] {
    return [...this.#checks.values(), ...this.#inspections.values()];
  }

  /** `inUse` is the id that the name has stood for so far. It still does, even if another now shares the name. */
  idOf(
    site: Site,
    lookup: Lookup,
    path: Path,
    { inUse, rejects }: { inUse?: string; rejects?: boolean } = {},
  ): string {
    const { kind, name } = lookup;
    const same = (other: Lookup): boolean => other.kind === kind && other.name === name;
    if (!this.#answering) {
      const { lookups } = this.#check(site);
      if (!lookups.some(same)) lookups.push(lookup);
      return inUse ?? name;
    }
    const ids = this.#finding(site)?.matches?.find(same)?.ids ?? [];
    if (inUse !== undefined && ids.includes(inUse)) return inUse;
    const what = kind.replace('_', ' ');
    if (ids.length === 0) {
      this.lack(path, `The ${what} ${name} cannot be found on the virtual infrastructure manager.`, rejects);
    } else if (ids.length > 1) {
      this.lack(
        path,
        `More than one ${what} is named ${name}: ${ids.join(', ')}. Give the id of the one to use.`,
      );
    }
    return ids[0] ?? name;
  }

  needsFile(site: Site, file: string, path: Path): void {
    const { day0Files } = this.#check(site);
    if (!day0Files.includes(file)) day0Files.push(file);
    const unreadable = this.#finding(site)?.unreadable?.find((entry) => entry.file === file);
    if (unreadable) this.lack(path, unreadable.reason);
  }

  /** All that the VIM holds for this deployment; undefined while the question is still to be asked. */
  owned(site: Site): Owned[] | undefined {
    this.#inspections.set(siteKey(site), { kind: 'inspect', site });
    return this.#finding(site)?.owned;
  }

  lack(path: Path, message: string, rejects?: boolean): void {
    const problem = this.#draft.problem(path, message);
    const known = this.lacks.some(
      (lack) => lack.problem.path === problem.path && lack.problem.message === message,
    );
    if (!known) this.lacks.push({ problem, rejects });
  }

  #finding(site: Site): Finding | undefined {
    return this.#answering ? this.#draft.findings.find(siteKey(site)) : undefined;
  }

  #check(site: Site): TaskOf<'check'> {
    const check = this.#checks.get(siteKey(site)) ?? { kind: 'check', site, lookups: [], day0Files: [] };
    this.#checks.set(siteKey(site), check);
    return check;
  }
}
