import { merge } from 'node-diff3';
import { useEffect, useMemo, useState } from 'preact/hooks';

export interface Document {
  readonly text: string;
  /** The text that the user started from. For a deployment, that is its configuration at the time. */
  readonly base: string;
}

/** The texts that have been edited and not applied, by the link to their page. They last until the tab is closed. */
export type Unsaved = Map<string, Document>;

export function useUnsaved(): Unsaved {
  const unsaved = useMemo((): Unsaved => new Map(), []);
  useEffect(() => {
    const warn = (event: BeforeUnloadEvent): void => {
      if (unsaved.size > 0) event.preventDefault();
    };
    addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, []);
  return unsaved;
}

export interface OpenDocument extends Document {
  /** The deployment has changed since the user began to edit its text. */
  readonly stale: boolean;
  setText(text: string): void;
  /** Carries the user's edits over to the newest configuration. Lines that both have changed get conflict markers. */
  merge(): void;
  discard(): void;
  /** Drops the text, unless the user has edited it further while its request waited. */
  applied(): void;
}

/** `newest` is what the text would be if the page were opened now. Until the user edits it, the text follows that. */
export function useDocument(unsaved: Unsaved, key: string, newest: string | undefined): OpenDocument {
  const [edited, setEdited] = useState(unsaved.get(key));
  const { text, base } = edited ?? { text: newest ?? '', base: newest ?? '' };
  const keep = (document?: Document): void => {
    const kept = document?.text === document?.base ? undefined : document;
    if (kept) unsaved.set(key, kept);
    else unsaved.delete(key);
    setEdited(kept);
  };
  return {
    text,
    base,
    stale: newest !== undefined && newest !== base,
    setText: (next) => keep({ text: next, base }),
    merge: () => keep({ text: merged(text, base, newest ?? base), base: newest ?? base }),
    discard: () => keep(undefined),
    applied: () => unsaved.get(key)?.text === text && keep(undefined),
  };
}

function merged(yours: string, base: string, theirs: string): string {
  const label = { a: 'your edit', b: 'the deployment now' };
  return merge(yours.split('\n'), base.split('\n'), theirs.split('\n'), { label }).result.join('\n');
}

/** The line of the first conflict marker that `merge` left. */
export function conflictLine(text: string): number | undefined {
  const index = text.split('\n').indexOf('<<<<<<< your edit');
  return index < 0 ? undefined : index + 1;
}
