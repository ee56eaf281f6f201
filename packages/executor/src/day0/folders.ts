import { constants, open, stat } from 'node:fs/promises';
import { isAbsolute, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { type Config, locateFile, NotAllowed, sleep } from '@refit/runtime';
import { VimError } from '../errors.ts';

const LASTING_FAULTS = new Map([
  ['ENOENT', 'the executor has no such file'],
  ['ENOTDIR', 'the executor has no such file'],
  ['ENAMETOOLONG', 'its name is too long'],
  ['ELOOP', 'its symbolic links form a loop'],
  ['EACCES', "the executor's user may not read it"],
  ['ERR_INVALID_ARG_VALUE', 'no file can have that name'],
]);

/** `file` is a `file://` URL or a path. */
export async function readFromFolders({ allow, limits }: Config, file: string): Promise<Buffer> {
  const reading = locateFile(allow.day0_folders, 'allow.day0_folders', pathOf(file))
    .then((path) => readRegularFile(path, limits.day0_bytes))
    .catch((thrown: NodeJS.ErrnoException) => {
      if (thrown.code === undefined) throw thrown;
      const lasting = LASTING_FAULTS.get(thrown.code);
      throw new VimError(lasting ?? `the file system failed with ${thrown.code}`, { transient: !lasting });
    });
  // A call to a network file system that has gone away cannot be ended, only left behind.
  const ended = new AbortController();
  const content = await Promise.race([reading, sleep(limits.day0_seconds * 1000, ended.signal)]).finally(() =>
    ended.abort(),
  );
  if (content) return content;
  throw new VimError(`reading it took longer than limits.day0_seconds (${limits.day0_seconds})`, {
    transient: true,
  });
}

function pathOf(file: string): string {
  if (isAbsolute(file)) return resolve(file);
  try {
    return resolve(fileURLToPath(file));
  } catch {
    throw new NotAllowed(
      'give an http:// or https:// URL under allow.day0_urls, or an absolute path or a file:/// URL under allow.day0_folders',
    );
  }
}

async function readRegularFile(path: string, mostBytes: number): Promise<Buffer> {
  if (!(await stat(path)).isFile()) throw new VimError('it is not a regular file');
  // In case a link or a pipe has just taken the file's place.
  const handle = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  const content = await buffer(handle.createReadStream({ end: mostBytes }));
  if (content.length > mostBytes) throw new VimError(`it is longer than limits.day0_bytes (${mostBytes})`);
  return content;
}
