import { mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A temporary folder for shell scripts. */
export function scriptFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'refit-scripts-')));
  const path = (name: string) => join(folder, name);
  return {
    folder,
    path,
    /** Gives its path. It runs in the folder, so it can leave files there for `lines`. */
    write(name: string, body: string, mode = 0o755) {
      writeFileSync(path(name), `#!/bin/sh\n${body}\n`, { mode });
      return path(name);
    },
    lines: (name: string) =>
      readFileSync(path(name), { encoding: 'utf8', flag: 'a+' }).split('\n').slice(0, -1),
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}

/** A process that has been killed stays listed until its parent has noticed, so its state is what counts. */
export function isRunning(pid: string | undefined) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
