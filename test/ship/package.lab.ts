/** Checks what is committed, since that is all that a clone or a git URL sees. */
import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { cleanUp, installation, launch, ROOT, scratchFolder } from '../support/processes.ts';
import { shell } from './shell.ts';

afterAll(cleanUp);

const SOURCES = {
  async 'a tarball'() {
    const clone = scratchFolder();
    await shell(`git clone --quiet ${ROOT} . && npm pack --silent`, clone);
    return join(clone, (await readdir(clone)).find((name) => name.endsWith('.tgz')) ?? '');
  },
  'a git URL': async () => `git+file://${ROOT}`,
};

describe.each(Object.entries(SOURCES))('installed from %s', (_, source) => {
  let project: string;
  const inPackage = (path: string) => join(project, 'node_modules/refit', path);

  beforeAll(async () => {
    project = scratchFolder();
    await writeFile(join(project, 'package.json'), '{ "type": "module" }');
    await shell(`npm install --no-audit --no-fund ${await source()}`, project);
  });

  async function up(env = {}) {
    const refit = await installation({}, env);
    const running = launch(join(project, 'node_modules/.bin/refit'), ['up'], refit.env);
    onTestFinished(async () => void (await running.stop()));
    await running.printed('Refit is up');
    return refit;
  }

  test('`refit up` serves the console, and `refit apply` deploys and updates', async () => {
    const refit = await up({ REFIT_AMQP_URL: '', REFIT_REDIS_URL: '' });
    for (const [path, file] of [['/', 'index.html'], ['/console.js'], ['/console.css']]) {
      const served = await (await fetch(refit.url + path)).text();
      expect(served).toBe(await readFile(inPackage(`dist/console/${file ?? path}`), 'utf8'));
    }
    const apply = (file: string) =>
      shell(`node_modules/.bin/refit apply ${inPackage(`docs/examples/${file}`)}`, project, {
        ...refit.env,
        REFIT_URL: refit.url,
      });
    const groups = async () => (await refit.view('edge', 'demo')).vms.map(({ vm_group }) => vm_group);
    await apply('deploy.xml');
    expect(await groups()).not.toContain('firewall');
    await apply('add-group.xml');
    expect(await groups()).toContain('firewall');
  });

  test('the client deploys, and its types refuse a wrong use', async () => {
    const refit = await up();
    const check = async (use: string) => {
      const program = `import { connect } from 'refit';
        const client = await connect('${refit.env.REFIT_AMQP_URL}', { namespace: '${refit.env.REFIT_NAMESPACE}' });
        const result = await client.request(${JSON.stringify(await readFile(inPackage('docs/examples/deploy.xml'), 'utf8'))});
        ${use};
        await client.close();`;
      await writeFile(join(project, 'use.ts'), program);
      return shell(`${ROOT}node_modules/.bin/tsc --strict --module nodenext --target es2023 use.ts`, project);
    };
    await check('console.log(result.status, result.events.at(-1)?.escEvent.event.type)');
    expect(await shell('node use.js', project)).toBe('succeeded SERVICE_ALIVE\n');
    await expect(check("console.log(result.status === 'fine')")).rejects.toThrow('TS2367');
    await expect(check('console.log(result.events[0].escEvent.colour)')).rejects.toThrow('TS2339');
    await expect(check('await client.request(7)')).rejects.toThrow('TS2345');
  });

  test('it brings one dependency, and the licences of those that it bundles', async () => {
    const installed = await readdir(join(project, 'node_modules'));
    expect(installed.filter((name) => !name.startsWith('.'))).toEqual(['refit', 'zod']);
    const licences = await readFile(inPackage('dist/THIRD-PARTY-LICENSES.txt'), 'utf8');
    for (const name of ['amqplib', 'ioredis', 'ssh2', 'preact'])
      expect(licences).toMatch(new RegExp(`^${name} \\d.*\n\n.`, 'm'));
  });
});
