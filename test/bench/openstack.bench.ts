import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { day0, editGroups, group, nic, nics, scaling, undeploy } from '../support/documents.ts';
import { cleanUp, launch, ROOT } from '../support/processes.ts';
import { median, report, timed } from './figures.ts';
import { rig } from './rig.ts';

afterAll(cleanUp);

const ROUNDS = Number(process.env.REFIT_BENCH_ROUNDS ?? 3);

// Named as the baseline script names them.
const STEPS = {
  'create 2': editGroups(
    'timed',
    group('a', nics(nic(0, 'mgmt'), nic(1, 'data-a')), scaling(2), day0('--user-data', '#cloud-config\n')),
  ),
  'scale to 10': editGroups('timed', { name: 'a', ...scaling(10) }),
  'third port': editGroups('timed', { name: 'a', ...nics(nic(2, 'data-b')) }),
  'no-op': editGroups('timed', { name: 'a', recovery_wait_time: 1 }),
  delete: undeploy('timed'),
};

test('OpenStack, against direct calls and Heat', { timeout: 3_600_000 }, async () => {
  const { LAB_ENV, LAB_VIM, openStackView } = await import('../labs/openstack-view.ts');
  const refit = await rig({ vims: [LAB_VIM] }, LAB_ENV, ['executor-openstack']);
  const cloud = await openStackView('timed');
  const seconds = new Map<string, number[]>();
  const note = (key: string, value: number) => seconds.set(key, [...(seconds.get(key) ?? []), value]);

  for (let round = 0; round < ROUNDS; round++) {
    const { code, stdout, stderr } = await launch(
      join(ROOT, 'infra/labs/openstack/heat-baseline/bench'),
      // Heat takes longest, and is far from the others.
      ['1', ...(round === 0 ? ['group'] : []), 'direct'],
      process.env,
    ).ended;
    expect(code, stderr).toBe(0);
    for (const [, mode, step, value] of stdout.matchAll(/^run 1 (\w+) +(.+?) +([\d.]+)s/gm))
      note(`${mode} ${step}`, Number(value));
    for (const [step, request] of Object.entries(STEPS)) {
      note(`refit ${step}`, (await timed(() => refit.apply(request))) / 1000);
      await cloud.expectToShow(await refit.find('timed'));
    }
  }

  const of = (key: string) => median(seconds.get(key) ?? []);
  const works = [
    ['scale to 10', 'Scale 2 to 10', 0.95],
    ['third port', 'Add a port to all 10', 0.95],
    ['delete', 'Undeploy', 1.15],
  ] as const;
  for (const [step, work, atMost] of works)
    report(`${work} / direct calls`, [of(`refit ${step}`), of(`direct ${step}`)], 's', { atMost });
  for (const [step, work] of works)
    report(`${work}: Heat / Refit`, [of(`group ${step}`), of(`refit ${step}`)], 's', { atLeast: 1 });
  report('Change no VM: Heat / Refit', [of('group no-op'), of('refit no-op')], 's', { atLeast: 100 });
});
