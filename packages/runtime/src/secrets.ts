import { randomBytes, randomUUID } from 'node:crypto';
import { link, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, SetupError } from './errors.ts';

/** The secret in a file that only its owner can read, made on first use. Processes that race get the same one. */
export async function keptSecret(
  folder: string,
  name: string,
  make: () => string = () => randomBytes(24).toString('base64url'),
): Promise<string> {
  const file = join(folder, name);
  try {
    const content = await readFile(file, 'utf8').catch(async (err: NodeJS.ErrnoException) => {
      if (err.code !== 'ENOENT') throw err;
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await createAtomically(file, `${make()}\n`);
      return readFile(file, 'utf8');
    });
    if (content.trim() === '') throw new Error('The file is empty. Delete it, and a new one is made');
    return content.trim();
  } catch (thrown) {
    throw new SetupError(`${file} cannot be used, so check REFIT_STATE_DIR. ${messageOf(thrown)}`);
  }
}

/**
 * Writes a temporary file and hard-links it: nobody sees half a file, and the link fails if another process was first.
 */
async function createAtomically(file: string, content: string): Promise<void> {
  const temporary = `${file}.${randomUUID()}`;
  try {
    await writeFile(temporary, content, { mode: 0o600, flush: true });
    await link(temporary, file);
  } catch (err) {
    if ((err as NodeJS.ErrnoException).code !== 'EEXIST') throw err;
  } finally {
    await rm(temporary, { force: true });
  }
}
