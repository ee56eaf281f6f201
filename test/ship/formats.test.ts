import { readFile } from 'node:fs/promises';
import { FORMAT } from '@refit/messages';
import { expect, onTestFinished, test } from 'vitest';
import { editGroups, group, undeploy } from '../support/documents.ts';
import { startRefit } from '../support/refit.ts';
import { AGELESS, type Fixture, fixtureFile, load, show } from './dump.ts';
import { startSubscriber } from './subscriber.ts';

const FORMATS = Array.from({ length: FORMAT }, (_, at) => at + 1);

test.each(FORMATS)(
  'a store of format %i shows what it showed then, and work goes on from it',
  async (format) => {
    const subscriber = await startSubscriber();
    const text = await readFile(fixtureFile(format), 'utf8');
    const { shown, store }: Fixture = JSON.parse(
      text.replaceAll(JSON.parse(text).subscriber, subscriber.url),
    );
    const refit = await startRefit({
      ...AGELESS,
      without: ['planner', 'monitor', 'notifier', 'executor-sim'],
    });
    onTestFinished(() => refit.stop());
    await load(refit.namespace, store);
    await refit.ledger.checkFormat();

    // A later release may show more, but not less.
    expect(await show(refit, Object.keys(shown))).toMatchObject(shown);
    const [active, updating] = [await refit.view('active'), await refit.view('updating')];
    for (const { name } of active.vms)
      expect(await refit.ledger.watches.of(name)).toMatchObject({ kpis: [{ name: 'VM_ALIVE' }] });

    // This simulator never had the fixture's VMs, and a monitor sets about recovering them. So that comes last.
    await Promise.all((['planner', 'notifier', 'executor-sim'] as const).map(refit.start));
    const plan = await refit.send(editGroups('active', group('db')), {
      dry_run: true,
      if_revision: active.revision,
    });
    expect(plan).toMatchObject({ status: 'planned', changes: [{ path: expect.stringContaining('db') }] });
    await refit.apply(undeploy('broken'));

    await refit.start('monitor');
    for (const id of [updating.running ?? '', ...updating.queued])
      expect((await refit.ended(id)).status).toBe('succeeded');
    const { vms, revision } = await refit.view('updating');
    expect([vms.map(({ vm_group }) => vm_group), revision > updating.revision]).toEqual([
      ['kept', 'new'],
      true,
    ]);
    const events = await refit.events('updating');
    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, at) => at + 1));
    await expect
      .poll(() => subscriber.events, { timeout: 20_000 })
      .toEqual(expect.arrayContaining(events.slice(updating.seq)));
  },
);
