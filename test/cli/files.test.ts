import { readFileSync } from 'node:fs';
import { printYaml } from '@refit/model';
import { describe, expect, test } from 'vitest';
import { day0, edit, editGroups, freshName, group, scaling, TENANT } from '../support/documents.ts';
import { scratchFolder } from '../support/processes.ts';
import { commandScene, fileWith, folderWith } from './support.ts';

const { scene, refit, withInput, start } = commandScene();
const groupsOf = async (dep) => (await dep.view()).config.vm_group.map(({ name }) => name);

describe.concurrent('get', () => {
  const configuration = [
    { dst: 'open', data: ' a <b> & c\r\n\n', variable: { name: 'V', val: ['007', ''] } },
    { dst: 'secret', encrypted_data: 'key $K', variable: { name: 'K', encrypted_val: 's3cret' } },
  ];
  const groups = [group('no', { config_data: { configuration } }), group('1.10')];

  test.each([
    ['xml', []],
    ['json', ['--json']],
    ['yaml', ['--yaml']],
  ])('as %s, hides secrets, which survive when it is applied as the whole', async (type, flags) => {
    const dep = await scene.deploy({ vm_group: groups });
    const stored = async () =>
      (await scene.refit.ledger.deployments.load({ tenant: TENANT, name: dep.name })).state.tables
        .get('config')
        ?.get('');
    const before = await stored();
    const { stdout } = await refit('get', `${TENANT}/${dep.name}`, ...flags);
    expect(stdout).not.toMatch(/s3cret|key \$K/);
    expect(await refit('plan', '--replace', '--exit-code', fileWith(`same.${type}`, stdout))).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Nothing would change.'),
    });

    await dep.apply({ vm_group: group('extra') });
    expect((await withInput(stdout, ['apply', '--replace', '-'])).code).toBe(0);
    expect(await stored()).toEqual(before);
    expect(JSON.stringify(before)).toContain('s3cret');
  });

  test('does not print XML that would lose a control character', async () => {
    const dep = await scene.deploy({ vm_group: group('a', day0('boot', 'banner \u0003hi\u0003')) });
    expect(await refit('get', `${TENANT}/${dep.name}`)).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('Add --yaml or --json'),
    });
  });
});

test.concurrent('only --replace deletes what a file leaves out, and --exit-code says so', async () => {
  const dep = await scene.deploy({ vm_group: [group('a'), group('b')] });
  const file = fileWith('a.json', editGroups(dep.name, group('a')));
  const [merged, replaced] = await Promise.all([
    refit('plan', '--exit-code', file),
    refit('plan', '--exit-code', '--replace', file),
  ]);
  expect([merged.code, replaced.code]).toEqual([0, 2]);
  expect(replaced.stdout).toContain("- vm_group[name='b']");
});

describe.concurrent('a folder', () => {
  test('is sent as one request, without its hidden and other files', async () => {
    const [one, two] = [await scene.deploy({ vm_group: [group('a'), group('old')] }), scene.named()];
    const folder = folderWith({
      'one.json': editGroups(one.name, group('a')),
      'sub/two.YML': printYaml(editGroups(two.name, group('b'))),
      'tenant.yaml': `esc_datamodel:\n  tenants: {tenant: {name: ${TENANT}, description: Ours}}`,
      'README.md': 'Not a request',
      '.git/x.json': 'Nor this',
    });
    const { code, stdout } = await refit('apply', '--replace', '--json', folder, `${folder}/one.json`);
    expect([code, JSON.parse(stdout).deployments.length]).toEqual([0, 2]);
    expect([await groupsOf(one), await groupsOf(two)]).toEqual([['a'], ['b']]);
    expect(await (await scene.refit.call(`/v1/tenants/${TENANT}`)).text()).toContain('Ours');
  });

  test('with any bad file sends nothing, and names each file and line', async () => {
    const name = freshName();
    const folder = folderWith({
      'a.json': editGroups(name, group('a')),
      'b.json': editGroups(name, group('b')),
      'c.yaml': 'deployment:\n  name: x\n  vm_grop: {}\n',
      'd.json': { cancel: { requestId: 'x' } },
    });
    const { code, stderr } = await refit('apply', folder);
    expect([code, await scene.refit.find(name)]).toEqual([1, undefined]);
    expect(stderr).toMatch(
      /also in \S+a\.json.*b\.json.*vm_grop.*c\.yaml, line 3.*by itself.*d\.json.*Nothing was sent/s,
    );
  });
});

describe.concurrent('--confirm', () => {
  test.each([
    ['y\n', 0, 2],
    ['no\n', 1, 1],
    ['', 1, 1],
  ])('shows the plan, and on %j exits with %i', async (answer, code, vms) => {
    const dep = await scene.deploy({ vm_group: group('a') });
    const file = fileWith('more.json', editGroups(dep.name, { name: 'a', ...scaling(2) }));
    expect(await withInput(answer, ['apply', '--confirm', file])).toMatchObject({
      code,
      stdout: expect.stringContaining('1 VM to create'),
    });
    expect(dep.vim().vms).toHaveLength(vms);
  });

  test('applies no other plan than the one that it showed', async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    const asking = await start(
      'apply',
      '--confirm',
      '--replace',
      fileWith('a.json', editGroups(dep.name, group('a', scaling(2)))),
    );
    await asking.printed('[y/N]');
    await dep.apply({ vm_group: group('new') });
    // The pipe stays open, as a program that drives the command would leave it.
    asking.child.stdin.write('yes\n');
    expect(await asking.ended).toMatchObject({
      code: 1,
      stdout: expect.stringContaining('no longer the one'),
    });
    expect(await groupsOf(dep)).toEqual(['a', 'new']);
  });
});

describe.concurrent('edit', () => {
  const editWith = (dep, script: string, answers: string) =>
    withInput(answers, ['edit', `${TENANT}/${dep.name}`, '--yaml'], {
      TMPDIR: scratchFolder(),
      EDITOR: fileWith('editor', `#!/bin/sh\n${script}`),
    });

  test('offers a mistaken text again, and applies it once it is right', async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    const script = `if grep -q many "$1"; then sed -i s/many/3/ "$1"; else sed -i 's/max_active: 1/max_active: many/' "$1"; fi`;
    const { code, stderr } = await editWith(dep, script, 'y\ny\n');
    expect([code, stderr]).toEqual([
      0,
      expect.stringMatching(/max_active is "many".*Edit it again.*Apply this plan/s),
    ]);
    expect(stderr).not.toContain('kept in');
    expect((await dep.view()).config.vm_group?.[0].scaling?.max_active).toBe(3);
  });

  test('refuses a text that has gone stale, and keeps it', async () => {
    const dep = await scene.deploy({ vm_group: group('a') });
    const other = fileWith('other.json', edit(dep.name, { vm_group: group('new') }));
    const post = `curl -sSu "admin:$REFIT_PASSWORD" --data-binary @${other} "$REFIT_URL/v1/requests?wait=true"`;
    const { code, stderr } = await editWith(dep, `${post}; sed -i s/m1.tiny/m1.small/ "$1"`, 'y\n');
    expect([code, stderr]).toEqual([1, expect.stringContaining('from revision 1 to 2 while you edited')]);
    expect(readFileSync(/kept in (.*)/.exec(stderr)?.[1] ?? '', 'utf8')).toContain('m1.small');
    expect(await groupsOf(dep)).toEqual(['a', 'new']);
  });

  test.each([
    ['true', 0, 'nothing was sent'],
    ['sed -i s/cirros/x/ "$1"; exit 1', 1, 'failed, so nothing was sent'],
    ['sed -i "s/name: dep/name: other/" "$1"', 1, 'cannot be renamed'],
  ])('sends nothing after the editor does: %s', async (script, code, message) => {
    const dep = await scene.deploy({ vm_group: group('a') });
    expect(await editWith(dep, script, '')).toMatchObject({ code, stderr: expect.stringContaining(message) });
    expect((await dep.view()).revision).toBe(1);
  });
});

test.concurrent('a long plan is summed up, unless --all is given', async () => {
  const file = fileWith('big.json', editGroups(freshName(), group('a', scaling(100))));
  const [short, all] = await Promise.all([refit('plan', file), refit('plan', file, '--all')]);
  expect(short.stdout).toMatch(/not deployed yet.*\+ and 97 more like these.*100 VMs to create/s);
  expect([short, all].map(({ stdout }) => stdout.match(/Create VM/g)?.length)).toEqual([3, 100]);
});

test.concurrent('a body that is too large, and an id that cannot be sent, are called that', async () => {
  const [large, id] = await Promise.all([
    refit('apply', fileWith('large.xml', `<a>${' '.repeat(30_000_000)}</a>`)),
    refit('apply', fileWith('a.xml', '<a/>'), '--id', 'größe'),
  ]);
  expect([large.code, large.stdout + large.stderr]).toEqual([1, expect.stringMatching(/4194304/)]);
  expect(id.stderr).toContain('printable ASCII');
});
