import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ensureInstalled } from './servers.ts';

const NAMES = { 'Rock Ridge': ['-R'], Joliet: ['-J'], primary: [] };

/** Reads an image with `isoinfo`, which shares no code with Refit. */
export async function readCd(image: Buffer, names: keyof typeof NAMES = 'Rock Ridge') {
  await ensureInstalled('isoinfo', ['genisoimage']);
  const folder = mkdtempSync(join(tmpdir(), 'refit-cd-'));
  const file = join(folder, 'cd.iso');
  const isoinfo = (...args: string[]) =>
    execFileSync('isoinfo', ['-i', file, ...NAMES[names], ...args], { maxBuffer: 2 ** 26 });
  try {
    writeFileSync(file, image);
    const paths = String(isoinfo('-f')).split('\n').filter(Boolean);
    const files = paths.filter((path) => !paths.some((other) => other.startsWith(`${path}/`)));
    return {
      label: /^Volume id: (.*)$/m.exec(String(isoinfo('-d')))?.[1],
      /** Each file's bytes, one to a character. */
      files: Object.fromEntries(files.map((path) => [path.slice(1), isoinfo('-x', path).toString('latin1')])),
    };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
