import { ucs2 } from './bytes.ts';

/** How one of an image's two directory trees spells names. Neither can hold every name; Rock Ridge entries do. */
export interface Naming {
  /** The nearest name that is allowed, with `suffix` worked into it to make it differ from another. */
  identifier(name: string, isFile: boolean, suffix: string): string;
  encode(text: string): Buffer;
}

const PRIMARY_LENGTH = 30;
const PRIMARY_EXTENSION_LENGTH = 8;
/** The specification says 64. Readers take as many as fit in a directory record, and mkisofs writes up to 103. */
const JOLIET_LENGTH = 103;

/** ISO 9660 level 2, as `mkisofs -l` writes it: `iosxe_config.txt` is `IOSXE_CONFIG.TXT;1`, which Linux shows in lower case. */
export const PRIMARY: Naming = {
  identifier(name, isFile, suffix) {
    const allowed = (text: string): string => text.replace(/\W/gu, '_').toUpperCase();
    const dot = isFile && name.includes('.') ? name.lastIndexOf('.') : name.length;
    const extension = allowed(name.slice(dot + 1)).slice(0, PRIMARY_EXTENSION_LENGTH);
    const stem = allowed(name.slice(0, dot)).slice(0, PRIMARY_LENGTH - extension.length - suffix.length);
    return isFile ? `${stem}${suffix}.${extension};1` : stem + suffix;
  },
  encode: (text) => Buffer.from(text, 'latin1'),
};

/** What Windows reads. */
export const JOLIET: Naming = {
  identifier: (name, _isFile, suffix) =>
    name.replace(/[\p{Cc}*:;?\\]/gu, '_').slice(0, JOLIET_LENGTH - suffix.length) + suffix,
  encode: ucs2,
};

/** A directory's entries under distinct identifiers, in the order in which ISO 9660 wants them. */
export function identify<Entry extends { readonly name: string; readonly isFile: boolean }>(
  naming: Naming,
  entries: readonly Entry[],
): (Entry & { readonly identifier: Buffer })[] {
  // Readers ignore case, the version and a final dot.
  const asRead = (identifier: string): string => identifier.replace(/\.?;1$/, '').toUpperCase();
  const fitsAsItIs = ({ name, isFile }: Entry): number =>
    Number(asRead(naming.identifier(name, isFile, '')) === name.toUpperCase());
  const taken = new Set<string>();
  let clashes = 0;
  return entries
    .toSorted((a, b) => fitsAsItIs(b) - fitsAsItIs(a))
    .map((entry) => {
      let identifier = naming.identifier(entry.name, entry.isFile, '');
      while (taken.has(asRead(identifier)))
        identifier = naming.identifier(entry.name, entry.isFile, `_${++clashes}`);
      taken.add(asRead(identifier));
      return { ...entry, identifier: naming.encode(identifier) };
    })
    .sort((a, b) => Buffer.compare(a.identifier, b.identifier));
}
