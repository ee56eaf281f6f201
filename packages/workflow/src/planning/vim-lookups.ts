import {
  type Lookup,
  type Objection,
  type Owned,
  type PowerState,
  type Preflight,
  type Site,
  siteKey,
} from '@refit/messages';
import type { Path, Problem } from '@refit/model';
import type { DecisionContext } from '../state/context.ts';
import type { LookupResult } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { Task, TaskOf } from '../state/task.ts';

/** Something that a plan needs and the VIM does not offer. */
export interface MissingResource {
  readonly problem: Problem;
  /** It breaks a rule, so the request is rejected rather than failed. */
  readonly rejects?: boolean;
}

type Check = { -readonly [Field in keyof TaskOf<'check'>]: TaskOf<'check'>[Field] };

type Match = NonNullable<LookupResult['matches']>[number];

const keyOf = (site: Site, { kind, name }: Lookup): string => `${siteKey(site)} ${kind} ${name}`;

/**
 * What a plan needs to know of the VIMs. A request is planned twice. The first time, this collects the questions, which
 * become the plan's checks. The second time, it answers them from the checks' results.
 */
export class VimLookups {
  readonly lacks: MissingResource[] = [];
  readonly #ctx: DecisionContext;
  readonly #answering: boolean;
  readonly #checks = new Map<string, Check>();
  readonly #asked = new Set<string>();
  readonly #matches: ReadonlyMap<string, Match>;
  readonly #inspections = new Map<string, TaskOf<'inspect'>>();

  constructor(ctx: DecisionContext, answering: boolean) {
    this.#ctx = ctx;
    this.#answering = answering;
    const results = answering ? ctx.lookups.all() : [];
    this.#matches = new Map(
      results.flatMap(({ site, matches = [] }) => matches.map((match) => [keyOf(site, match), match])),
    );
  }

  checks(): Task[] {
    return [...this.#checks.values(), ...this.#inspections.values()];
  }

  /** Every id that the name stands for; undefined while the question is still to be asked. */
  idsOf(site: Site, lookup: Lookup): string[] | undefined {
    const key = keyOf(site, lookup);
    if (!this.#asked.has(key)) this.#check(site).lookups.push(lookup);
    this.#asked.add(key);
    return this.#answering ? (this.#matches.get(key)?.ids ?? []) : undefined;
  }

  /** `inUse` is the id that the name has stood for so far. It still does, even if another now shares the name. */
  idOf(
    site: Site,
    lookup: Lookup,
    path: Path,
    { inUse, rejects }: { inUse?: string; rejects?: boolean } = {},
  ): string {
    const { kind, name } = lookup;
    const ids = this.idsOf(site, lookup);
    if (!ids) return inUse ?? name;
    if (inUse !== undefined && ids.includes(inUse)) return inUse;
    const what = kind.replace('_', ' ');
    if (ids.length === 0) {
      const { hint, forbidden } = this.#matches.get(keyOf(site, lookup)) ?? {};
      const missing = `The ${what} ${name} cannot be ${forbidden ? 'used' : 'found on the virtual infrastructure manager'}.`;
      this.lack(path, hint ? `${missing} ${hint}` : missing, rejects || forbidden);
    } else if (ids.length > 1)
      this.lack(
        path,
        `More than one ${what} is named ${name}: ${ids.join(', ')}. Give the id of the one to use.`,
      );
    return ids[0] ?? name;
  }

  needsFile(site: Site, file: string, path: Path): void {
    const { day0Files } = this.#check(site);
    if (!day0Files.includes(file)) day0Files.push(file);
    const unreadable = this.#result(site)?.unreadable?.find((entry) => entry.file === file);
    if (unreadable) this.lack(path, unreadable.reason);
  }

  /** What the VIM says of a VM's id. Undefined while the question is still to be asked. */
  powerOf({ site, instance }: Vm): PowerState | undefined {
    if (!instance) return 'gone';
    const check = this.#check(site);
    check.vmIds ??= [];
    check.vmIds.push(instance.id);
    return this.#result(site)?.power?.[instance.id];
  }

  objectionsTo(site: Site, preflight: Preflight): Objection[] {
    this.#check(site).preflight = preflight;
    return this.#result(site)?.objections ?? [];
  }

  /** All that the VIM lists for this deployment; undefined while the question is still to be asked. */
  owned(site: Site, repair?: boolean): Owned[] | undefined {
    this.#inspections.set(siteKey(site), { kind: 'inspect', site, repair });
    return this.#result(site)?.owned;
  }

  lack(path: Path, message: string, rejects?: boolean): void {
    const problem = this.#ctx.problem(path, message);
    const known = this.lacks.some(
      (lack) => lack.problem.path === problem.path && lack.problem.message === message,
    );
    if (!known) this.lacks.push({ problem, rejects });
  }

  #result(site: Site): LookupResult | undefined {
    return this.#answering ? this.#ctx.lookups.find(siteKey(site)) : undefined;
  }

  #check(site: Site): Check {
    const check = this.#checks.get(siteKey(site)) ?? { kind: 'check', site, lookups: [], day0Files: [] };
    this.#checks.set(siteKey(site), check);
    return check;
  }
}
