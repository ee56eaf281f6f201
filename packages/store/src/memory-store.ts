import { Listeners } from './listeners.ts';
import { comparePositions, ORIGIN, positionAfter } from './position.ts';
import type { Answers, AnswersTo, Entry, Guard, Query, Store, Write } from './store.ts';

/** An in-memory stand-in for Redis, for `refit up` without servers and for tests. */
export class MemoryStore implements Store {
  readonly #tables = new Map<string, Map<string, string>>();
  readonly #agendas = new Map<string, Map<string, number>>();
  readonly #logs = new Map<string, Entry[]>();
  readonly #expiries = new Map<string, number>();
  readonly #listeners = new Listeners();
  #lastPosition = ORIGIN;

  ready(): boolean {
    return true;
  }

  async read<const Queries extends readonly Query[]>(queries: Queries): Promise<AnswersTo<Queries>> {
    return queries.map((query) => this.#answer(wellFormed(query))) as AnswersTo<Queries>;
  }

  async write(writes: readonly Write[], ...guards: readonly Guard[]): Promise<string[] | undefined> {
    if (!guards.every((guard) => this.#holds(wellFormed(guard)))) return undefined;
    const positions: string[] = [];
    for (const write of writes.map(wellFormed)) {
      if (write.do === 'append') positions.push(this.#append(write));
      else this.#apply(write);
    }
    return positions;
  }

  listen(channel: string, listener: (text: string) => void): () => void {
    return this.#listeners.add(channel, listener);
  }

  async close(): Promise<void> {}

  #holds({ table, field, value }: Guard): boolean {
    return this.#live(this.#tables, table)?.get(field) === value;
  }

  #answer(query: Query): Answers[Query['ask']] {
    switch (query.ask) {
      case 'fields':
        return query.fields.map((field) => this.#live(this.#tables, query.table)?.get(field.toWellFormed()));
      case 'table':
        return new Map(this.#live(this.#tables, query.table));
      case 'smallTable': {
        const table = this.#live(this.#tables, query.table);
        return (table?.size ?? 0) > query.atMost ? undefined : new Map(table);
      }
      case 'names':
        return [...(this.#live(this.#tables, query.table)?.keys() ?? [])];
      case 'page':
        return { fields: new Map(this.#live(this.#tables, query.table)) };
      case 'members':
        return [...(this.#live(this.#agendas, query.sortedSet) ?? [])]
          .filter(([, score]) => score >= (query.from ?? score) && score <= (query.to ?? score))
          .sort(([a, aScore], [b, bScore]) => aScore - bScore || byCodePoint(a, b))
          .slice(query.skip)
          .slice(0, query.limit)
          .map(([member]) => member);
      case 'size':
        return this.#live(this.#agendas, query.sortedSet)?.size ?? 0;
      case 'length':
        return this.#live(this.#logs, query.log)?.length ?? 0;
      case 'entries': {
        const log = this.#live(this.#logs, query.log) ?? [];
        const first = firstFrom(log, query.from ?? ORIGIN);
        let room = query.bytes ?? Infinity;
        return log.slice(first, first + (query.limit ?? log.length)).filter(({ value }) => {
          const fits = room > 0;
          if (query.bytes !== undefined) room -= Buffer.byteLength(value);
          return fits;
        });
      }
      case 'latest': {
        const log = this.#live(this.#logs, query.log) ?? [];
        return log.slice(Math.max(0, log.length - query.limit)).reverse();
      }
    }
  }

  #apply(write: Exclude<Write, { do: 'append' }>): void {
    switch (write.do) {
      case 'put':
        this.#set(this.#tables, write.table, write.field, write.value);
        break;
      case 'score':
        this.#set(this.#agendas, write.sortedSet, write.member, write.score);
        break;
      case 'prune':
        for (const [member, score] of this.#live(this.#agendas, write.sortedSet) ?? []) {
          if (score <= write.to) this.#set(this.#agendas, write.sortedSet, member, undefined);
        }
        break;
      case 'erase': {
        const log = this.#live(this.#logs, write.log) ?? [];
        const at = firstFrom(log, write.position);
        if (log[at]?.position === write.position) log.splice(at, 1);
        break;
      }
      case 'expire':
        if (!this.#exists(write.key) || write.ms === undefined) this.#expiries.delete(write.key);
        else this.#expiries.set(write.key, Date.now() + write.ms);
        break;
      case 'delete':
        this.#delete(write.key);
        break;
      case 'signal':
        queueMicrotask(() => this.#listeners.notify(write.channel, write.text));
    }
  }

  #append({ log: key, value, keep, index }: Extract<Write, { do: 'append' }>): string {
    const now = `${Date.now()}-0`;
    const position = comparePositions(now, this.#lastPosition) > 0 ? now : positionAfter(this.#lastPosition);
    this.#lastPosition = position;
    const log = this.#live(this.#logs, key) ?? [];
    log.push({ position, value });
    // Trimmed a tenth at a time, as copying the log for each entry would be slow.
    this.#logs.set(key, keep !== undefined && log.length > keep * 1.1 ? log.slice(-keep) : log);
    if (index) this.#set(this.#agendas, index.sortedSet.toWellFormed(), position, index.score);
    return position;
  }

  #set<T>(space: Map<string, Map<string, T>>, key: string, name: string, value: T | undefined): void {
    const content = this.#live(space, key) ?? new Map<string, T>();
    if (value === undefined) content.delete(name);
    else content.set(name, value);
    if (content.size === 0) this.#delete(key);
    else space.set(key, content);
  }

  #live<T>(space: Map<string, T>, key: string): T | undefined {
    if ((this.#expiries.get(key) ?? Infinity) <= Date.now()) this.#delete(key);
    return space.get(key);
  }

  #exists(key: string): boolean {
    return [this.#tables, this.#agendas, this.#logs].some((space) => this.#live<unknown>(space, key));
  }

  #delete(key: string): void {
    for (const space of [this.#tables, this.#agendas, this.#logs, this.#expiries]) space.delete(key);
  }
}

/** Redis holds UTF-8, in which a lone surrogate becomes U+FFFD. */
function wellFormed<Call extends object>(call: Call): Call {
  const repaired = { ...call };
  for (const name in repaired) {
    const part = repaired[name];
    if (typeof part === 'string') repaired[name] = part.toWellFormed() as typeof part;
  }
  return repaired;
}

/** The order of UTF-8, which `<` departs from beyond U+FFFF. */
function byCodePoint(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at += 1;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

function firstFrom(log: readonly Entry[], position: string): number {
  let [low, high] = [0, log.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (comparePositions(log[middle]?.position ?? ORIGIN, position) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
