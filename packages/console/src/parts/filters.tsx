import type { JSX } from 'preact';
import { useState } from 'preact/hooks';

export interface FilterOptions<Item> {
  /** What the list holds, in the plural, for the controls' labels. */
  readonly things: string;
  readonly hint: string;
  /** What a search looks in. */
  texts(item: Item): readonly (string | undefined)[];
  /** Tests that the user can choose between, under the names that are shown. */
  readonly choices?: Readonly<Record<string, (item: Item) => boolean>>;
}

export interface Filter<Item> {
  readonly controls: JSX.Element;
  readonly active: boolean;
  keeps(item: Item): boolean;
}

/** A search box and a menu for a list. Every word of the search must be found, in any case. */
export function useFilter<Item>({ things, hint, texts, choices }: FilterOptions<Item>): Filter<Item> {
  const [search, setSearch] = useState('');
  const [choice, setChoice] = useState('');
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  return {
    active: words.length > 0 || choice !== '',
    keeps(item) {
      const text = words.length > 0 ? texts(item).join('\n').toLowerCase() : '';
      return words.every((word) => text.includes(word)) && (choices?.[choice]?.(item) ?? true);
    },
    controls: (
      <div class="actions filter">
        <input
          type="search"
          aria-label={`Search the ${things}`}
          placeholder={hint}
          value={search}
          onInput={(event) => setSearch(event.currentTarget.value)}
        />
        {choices && (
          <select
            aria-label={`Filter the ${things}`}
            value={choice}
            onChange={(event) => setChoice(event.currentTarget.value)}
          >
            <option value="">All</option>
            {Object.keys(choices).map((name) => (
              <option key={name}>{name}</option>
            ))}
          </select>
        )}
      </div>
    ),
  };
}
