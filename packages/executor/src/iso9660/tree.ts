import { VimError } from '../errors.ts';

const MAX_NAME_BYTES = 255;
/** ISO 9660 allows eight levels of directories, counting the root. */
const MAX_DIRECTORIES = 7;

export interface IsoFile {
  /** Names joined by `/`. */
  readonly path: string;
  readonly content: Buffer;
}

export type Directory = Map<string, Directory | Buffer>;

/** Throws a `VimError` for a path that a CD cannot hold exactly as it is written. */
export function treeOf(files: readonly IsoFile[]): Directory {
  const root: Directory = new Map();
  for (const { path, content } of files) {
    const refusal = (cause: string): VimError =>
      new VimError(`The day-0 file "${path}" cannot go on a CD: ${cause}. Change its dst.`);
    const directories = path.split('/');
    const name = directories.pop() ?? '';
    const parents = directories.filter((each) => each !== '' && each !== '.');
    const problem = problemWith(parents, name);
    if (problem) throw refusal(problem);

    let directory = root;
    for (const parent of parents) {
      const next = directory.get(parent) ?? new Map();
      if (!(next instanceof Map)) throw refusal(`"${parent}" is another file`);
      directory.set(parent, next);
      directory = next;
    }
    if (directory.has(name)) throw refusal('another file or directory has that path');
    directory.set(name, content);
  }
  return root;
}

function problemWith(parents: readonly string[], name: string): string | undefined {
  const names = [...parents, name];
  if (name === '' || name === '.') return 'it has no file name';
  if (names.includes('..')) return 'its path contains ".."';
  if (names.some((each) => each.includes('\0'))) return 'its path contains a NUL';
  if (names.some((each) => Buffer.byteLength(each) > MAX_NAME_BYTES))
    return `a name in its path is longer than ${MAX_NAME_BYTES} bytes`;
  if (parents.length > MAX_DIRECTORIES) return `it is more than ${MAX_DIRECTORIES} directories deep`;
  return undefined;
}
