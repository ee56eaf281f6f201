import { realpath } from 'node:fs/promises';
import { relative, resolve, sep } from 'node:path';
import { NotAllowed } from './urls.ts';

/** Goes by the path's text alone. */
export function isInside(folders: readonly string[], path: string): boolean {
  return folders.some((folder) => relative(folder, path).split(sep)[0] !== '..');
}

/**
 * The path with its links resolved. Outside the folders, the refusal is the same whether or not the file exists.
 * `setting` is the list's name in the configuration.
 */
export async function locateFile(folders: readonly string[], setting: string, path: string): Promise<string> {
  const refusal = new NotAllowed(
    `it is not covered by ${setting}. To allow it, an operator adds its folder there, or that of the file it links to`,
  );
  if (folders.length === 0) throw refusal;
  const real = await Promise.all(folders.map((folder) => realpath(folder).catch(() => resolve(folder))));
  const target = await realpath(path).catch((thrown: unknown) => {
    throw isInside([...folders, ...real], path) ? thrown : refusal;
  });
  if (!isInside(real, target)) throw refusal;
  return target;
}
