// Builds the package into dist/: the command, the console and the client, each with its dependencies.
import { execFileSync } from 'node:child_process';
import { cp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { licencesOf } from './licences.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const common = { absWorkingDir: root, bundle: true, format: 'esm', logLevel: 'warning', metafile: true };

/** `entryPoints` adds to the package's own. Gives the files that went in. */
export async function bundle(outdir, entryPoints = {}) {
  await rm(outdir, { recursive: true, force: true });
  const { metafile } = await build({
    ...common,
    entryPoints: {
      refit: 'packages/cli/src/main.ts',
      client: 'packages/client/src/index.ts',
      local: 'infra/local.ts',
      // These are started as threads, by these names.
      'planner-thread': 'services/planner/src/thread.ts',
      'reader-thread': 'packages/runtime/src/reading/thread.ts',
      'xpath-worker': 'services/gateway/src/netconf/filter/xpath-worker.js',
      ...entryPoints,
    },
    outdir,
    platform: 'node',
    target: 'node20',
    // Each service is a chunk of its own, so that a process loads only the one that it runs.
    splitting: true,
    // Native speed-ups that ssh2 does without.
    external: ['*.node', 'cpu-features'],
    // For the dependencies that are CommonJS.
    banner: {
      js: `import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url), __dirname = import.meta.dirname;`,
    },
  });
  return [...Object.keys(metafile.inputs), ...(await bundleConsole(join(outdir, 'console')))];
}

export async function bundleConsole(outdir) {
  const source = join(root, 'packages/console/src');
  const entryPoints = ['main.tsx', 'console.css'].map((file) => ({ in: join(source, file), out: 'console' }));
  const { metafile } = await build({ ...common, entryPoints, outdir, minify: true });
  await cp(join(source, 'index.html'), join(outdir, 'index.html'));
  return Object.keys(metafile.inputs);
}

/** The client's types come from the workspace's packages, whose names mean nothing outside it. */
async function declareClient(outdir) {
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '-p', join(root, 'packages/client'), '--outDir', outdir], {
    stdio: 'inherit',
  });
  for (const name of await readdir(outdir, { recursive: true })) {
    if (!name.endsWith('.d.ts')) continue;
    const file = join(outdir, name);
    const located = (_, folder) => `'./${relative(dirname(file), join(outdir, folder, 'src/index.ts'))}'`;
    const text = (await readFile(file, 'utf8')).replaceAll(/['"]@refit\/(\w+)['"]/g, located);
    await writeFile(file, withoutAmqplib(text));
  }
}

/** amqplib is bundled, so a user's compiler cannot find its types. Only the client's inner classes name them. */
function withoutAmqplib(declarations) {
  return declarations.replace(/^import (?:type )?\{(.*)\} from 'amqplib';$/m, (_, names) =>
    names.replaceAll(/\s*(?:type )?(\w+),?\s*/g, 'type $1 = unknown;'),
  );
}

if (resolve(process.argv[1] ?? '') === fileURLToPath(import.meta.url)) {
  const inputs = await bundle(join(root, 'dist'));
  await writeFile(join(root, 'dist/THIRD-PARTY-LICENSES.txt'), await licencesOf(root, inputs));
  await declareClient(join(root, 'dist/types'));
}
