import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';

const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;
const NOTICE = /^(licen[cs]e|copying|notice)/i;

/** The licence of each package that went into the bundles. `inputs` are esbuild's paths, counted from `root`. */
export async function licencesOf(root, inputs) {
  const folders = new Set(inputs.flatMap((path) => PACKAGE_FOLDER.exec(path)?.[0] ?? []));
  const sections = await Promise.all([...folders].map((folder) => sectionFor(join(root, folder))));
  return ["Refit's bundles contain these packages.\n", ...[...new Set(sections)].sort()].join(
    `\n${'='.repeat(80)}\n`,
  );
}

async function sectionFor(folder) {
  const read = (file) => readFile(join(folder, file), 'utf8');
  const { name, version, license, licenses, author } = JSON.parse(await read('package.json'));
  const kind = license ?? licenses?.map(({ type }) => type).join(', ');
  const files = (await readdir(folder, { withFileTypes: true })).filter(
    (file) => file.isFile() && NOTICE.test(file.name),
  );
  if (!kind && files.length === 0) throw new Error(`${name} states no licence, so it cannot be bundled.`);
  const texts = await Promise.all(files.map((file) => read(file.name)));
  const by = author ? ` Its author is ${author.name ?? author}.` : '';
  return `${name} ${version} (${kind ?? 'see below'})\n\n${texts.join('\n').trim() || `It comes without the licence's text.${by}`}\n`;
}
