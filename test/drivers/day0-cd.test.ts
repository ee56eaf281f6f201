import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { day0Cd } from '@refit/executor';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readCd } from '../support/cd.ts';
import { ensureInstalled } from '../support/servers.ts';

const cdOf = (files: Record<string, string>) =>
  day0Cd(Object.entries(files).map(([path, text]) => ({ path, content: Buffer.from(text, 'latin1') })));

/** Unpacks an image with libarchive, which is stricter than isoinfo and reads names of any length. */
function unpack(image: Buffer) {
  const folder = mkdtempSync(join(tmpdir(), 'refit-cd-'));
  try {
    execFileSync('bsdtar', ['-xf', '-', '-C', folder], {
      input: image,
      env: { ...process.env, LC_ALL: 'C' },
    });
    execFileSync('chmod', ['-R', 'u+w', folder]);
    const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' });
    const files = paths.filter((path) => statSync(join(folder, path)).isFile());
    return Object.fromEntries(files.map((path) => [path, readFileSync(join(folder, path), 'latin1')]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const FILES = {
  'iosxe_config.txt': 'hostname edge\r\n',
  'day0-config': '\0\xff'.repeat(3000),
  day0_config: 'not the same file',
  'ovf-env.xml': '',
  'config/Licence keys/a+b.tar.gz': 'x'.repeat(2048),
  '.hidden': 'h',
};

test.each(['Rock Ridge', 'Joliet'] as const)(
  'isoinfo finds each file under its own name in %s',
  async (names) => {
    expect(await readCd(cdOf(FILES), names)).toEqual({ label: 'DAY0', files: FILES });
  },
);

test('a reader without either extension finds the nearest names', async () => {
  expect((await readCd(cdOf(FILES), 'primary')).files).toMatchObject({
    'IOSXE_CONFIG.TXT;1': FILES['iosxe_config.txt'],
    'DAY0_CONFIG.;1': FILES.day0_config,
    'DAY0_CONFIG_1.;1': FILES['day0-config'],
  });
});

test('names survive whatever their length, case and characters, in directories of any size', async () => {
  await ensureInstalled('bsdtar', ['libarchive-tools']);
  const lengths = [1, 30, 31, 103, 104, 145, 146, 250, 251, 255];
  const awkward = {
    ...Object.fromEntries(lengths.map((length) => ['n'.repeat(length), `${length}`])),
    ...Object.fromEntries(Array.from({ length: 100 }, (_, at) => [`many/${'x'.repeat(40)}${at}`, `${at}`])),
    [`${'d'.repeat(255)}/2/3/4/5/6/7/${'😀'.repeat(63)}`]: 'deep',
    'A.txt': 'upper',
    'a.txt': 'lower',
    'a*?:;1': 'signs',
    'dot.': 'dot',
  };
  expect(unpack(cdOf(awkward))).toEqual(awkward);

  const name = fc.string({
    unit: fc.constantFrom(...'aA_-. é;1'),
    minLength: 1,
    maxLength: 160,
    size: 'max',
  });
  const path = fc
    .tuple(fc.array(name, { maxLength: 3 }), name)
    .map(([parents, file]) => [...parents.map((parent) => `d${parent}`), `f${file}`].join('/'));
  const files = fc.dictionary(path, fc.string(), { minKeys: 1, noNullPrototype: true });
  fc.assert(
    fc.property(files, (each) => void expect(unpack(cdOf(each))).toEqual(each)),
    { seed: 9660, numRuns: 15 },
  );
});

test.each([
  ['cidata', { '/user-data': 'a', 'meta-data': 'b' }],
  ['config-2', { 'openstack/latest/meta_data.json': '{}' }],
  ['DAY0', { 'user-data': 'a' }],
])('is labelled %s for %j', async (label, files) => {
  expect((await readCd(cdOf(files))).label).toBe(label);
});

test('is the same for the same files, and there is none for no files', () => {
  expect(cdOf({ '/etc//./a': '1' }).equals(cdOf({ 'etc/a': '1' }))).toBe(true);
  expect(cdOf({})).toBeUndefined();
});

test.each([
  [{ 'a/': '' }, 'no file name'],
  [{ 'a/../b': '' }, '".."'],
  [{ ['é'.repeat(128)]: '' }, 'longer than 255 bytes'],
  [{ '1/2/3/4/5/6/7/8/f': '' }, 'directories deep'],
  [{ a: '', '/a': '' }, 'has that path'],
  [{ a: '', 'a/b': '' }, '"a" is another file'],
  [{ 'a/b': '', a: '' }, 'has that path'],
])('refuses paths that it cannot keep (%#)', (files, words) => {
  expect(() => cdOf(files)).toThrow(words);
});
