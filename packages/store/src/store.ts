/** A log's entry. Positions are `milliseconds-counter`, and only ever grow. */
export interface Entry {
  readonly position: string;
  readonly value: string;
}

/** The store has three shapes of data: tables of fields, sorted sets of members with scores, and logs. */
export type Query =
  | { readonly ask: 'fields'; readonly table: string; readonly fields: readonly string[] }
  /** Only for a table that stays small. `readTable` reads any other in pages. */
  | { readonly ask: 'table'; readonly table: string }
  /** The whole table, unless it has more fields than this. */
  | { readonly ask: 'smallTable'; readonly table: string; readonly atMost: number }
  /** Only for a table with few fields, however large their values. */
  | { readonly ask: 'names'; readonly table: string }
  /** Some of a table. A field that stays in it from the first page to the last is on at least one. */
  | { readonly ask: 'page'; readonly table: string; readonly cursor?: string }
  /** Lowest score first; both bounds count. */
  | {
      readonly ask: 'members';
      readonly sortedSet: string;
      readonly from?: number;
      readonly to?: number;
      readonly skip?: number;
      readonly limit?: number;
    }
  | { readonly ask: 'size'; readonly sortedSet: string }
  | { readonly ask: 'length'; readonly log: string }
  /** Oldest first; `from` counts. It stops at `limit`, or with the entry whose value brings them to `bytes`. */
  | {
      readonly ask: 'entries';
      readonly log: string;
      readonly from?: string;
      readonly limit?: number;
      readonly bytes?: number;
    }
  /** Newest first. */
  | { readonly ask: 'latest'; readonly log: string; readonly limit: number };

export interface Answers {
  fields: (string | undefined)[];
  table: Map<string, string>;
  smallTable: Map<string, string> | undefined;
  names: string[];
  /** The last page has no `next`. */
  page: { readonly fields: Map<string, string>; readonly next?: string };
  members: string[];
  size: number;
  length: number;
  entries: Entry[];
  latest: Entry[];
}
export type AnswersTo<Queries extends readonly Query[]> = {
  [I in keyof Queries]: Answers[Queries[I]['ask']];
};

export type Write =
  /** Without a value, removes the field. */
  | { readonly do: 'put'; readonly table: string; readonly field: string; readonly value?: string }
  /** Without a score, removes the member. */
  | { readonly do: 'score'; readonly sortedSet: string; readonly member: string; readonly score?: number }
  /** Removes the members that score this or less. */
  | { readonly do: 'prune'; readonly sortedSet: string; readonly to: number }
  | {
      readonly do: 'append';
      readonly log: string;
      readonly value: string;
      /** Older entries than the last so many may go. */
      readonly keep?: number;
      /** Also adds the new position to this sorted set. */
      readonly index?: { readonly sortedSet: string; readonly score: number };
    }
  | { readonly do: 'erase'; readonly log: string; readonly position: string }
  /** Without a time, keeps the key for good. */
  | { readonly do: 'expire'; readonly key: string; readonly ms?: number }
  | { readonly do: 'delete'; readonly key: string }
  | { readonly do: 'signal'; readonly channel: string; readonly text: string };

/** Holds if the field has this value or, without one, is absent. */
export interface Guard {
  readonly table: string;
  readonly field: string;
  readonly value?: string;
}

/** The store cannot be reached, or refused. A write may or may not have been made. */
export class StoreUnavailable extends Error {}

/** Calls take effect in the order in which they are made, each one atomically. */
export interface Store {
  ready(): boolean;
  read<const Queries extends readonly Query[]>(queries: Queries): Promise<AnswersTo<Queries>>;
  /** Gives the positions of what was appended or, with nothing written, undefined if a guard does not hold. */
  write(writes: readonly Write[], ...guards: readonly Guard[]): Promise<string[] | undefined>;
  /** Signals can be missed, so a listener also polls. Gives a function that stops listening. */
  listen(channel: string, listener: (text: string) => void): () => void;
  close(): Promise<void>;
}
