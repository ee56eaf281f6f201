import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { deadQueue } from '@refit/messages';
import { STORED_FORMAT } from '@refit/workflow';
import { expect, onTestFinished, test, vi } from 'vitest';
import { editGroups, group, undeploy } from '../support/documents.ts';
import { startRefit } from '../support/refit.ts';
import { AGELESS, type Fixture, fixtureFile, LONG_TEXT, load, refill, show } from './dump.ts';
import { startSubscriber } from './subscriber.ts';

/** The present format gets its fixture when it is released. Format 1's first has no queues, so it has a second. */
const FORMATS = [...Array.from({ length: STORED_FORMAT }, (_, at) => at + 1), '1-with-queues'].filter(
  (format) => format !== STORED_FORMAT || existsSync(fixtureFile(format)),
);

test.each(FORMATS)(
  'a store of format %s shows what it showed then, and work goes on from it',
  async (format) => {
    const subscriber = await startSubscriber();
    const text = await readFile(fixtureFile(format), 'utf8');
    const { shown, store, queues }: Fixture = JSON.parse(
      text.replaceAll(JSON.parse(text).subscriber, subscriber.url),
    );
    const refit = await startRefit({
      ...AGELESS,
      without: ['planner', 'monitor', 'notifier', 'executor-sim'],
    });
    onTestFinished(() => refit.stop());
    await load(refit.namespace, store);
    await refill(refit.bus, queues);
    // The first start is cut off in the middle of the upgrade, if there is one.
    const cutOff = vi
      .spyOn(refit.ledger.deployments, 'indexNetworks')
      .mockRejectedValueOnce(new Error('Killed.'));
    await refit.ledger.checkFormat().catch(() => {});
    expect(cutOff).toHaveBeenCalledTimes(format === STORED_FORMAT ? 0 : 1);
    await refit.ledger.checkFormat();
    expect(await refit.ledger.readFormat()).toBe(String(STORED_FORMAT));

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
    const networks = active.networks.map(({ id }) => id ?? '');
    expect([...(await refit.ledger.networkOwners.ofOtherTenants('other', networks))]).toEqual([
      expect.any(String),
    ]);
    await refit.apply(editGroups('active', { name: 'web', recovery_wait_time: 7 }));
    await refit.apply({
      revert: { tenantName: active.tenant, depName: 'active', revision: active.revision },
    });
    expect((await refit.view('active')).config).toEqual(active.config);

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

    for (const { messageId = '' } of queues?.requests ?? []) {
      expect((await refit.ended(messageId)).status).toBe('succeeded');
      expect(JSON.stringify(refit.cloud.inventory())).toContain(JSON.stringify(LONG_TEXT));
    }
    expect(await refit.bus.depth(deadQueue)).toBe(0);
  },
);
