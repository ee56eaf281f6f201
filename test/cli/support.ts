import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, vi } from 'vitest';
import { PASSWORD } from '../support/api.ts';
import { cleanUp, type Env, launchRefit, runRefit, scratchFolder } from '../support/processes.ts';
import { sharedRefit } from '../support/scene.ts';

/** One Refit for a test file, and the built command pointed at it. */
export function commandScene(options?: Parameters<typeof sharedRefit>[0]) {
  const scene = sharedRefit(options);
  afterAll(cleanUp);
  // Tests run side by side, and each starts several processes, which is slow on a busy machine.
  vi.setConfig({ testTimeout: 180_000 });
  const env = (more: Env = {}) => ({
    REFIT_URL: scene.refit.url,
    REFIT_PASSWORD: PASSWORD,
    REFIT_STATE_DIR: scratchFolder(),
    ...more,
  });
  return {
    scene,
    env,
    refit: (...args: string[]) => runRefit(args, env()),
    withInput: (input: string, args: string[], more?: Env) => runRefit(args, env(more), input),
    start: (...args: string[]) => launchRefit(args, env()),
  };
}

/** Writes files into a new folder, and gives its path. An object is written as JSON. */
export function folderWith(files: Record<string, string | object>) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    const text = typeof content === 'string' ? content : JSON.stringify(content, undefined, 2);
    writeFileSync(join(folder, name), text, { mode: 0o755 });
  }
  return folder;
}

export const fileWith = (name: string, content: string | object) =>
  join(folderWith({ [name]: content }), name);
