import { afterAll, expect, onTestFinished, test } from 'vitest';
import { editGroups, group, scaling, undeploy } from '../support/documents.ts';
import { cleanUp, installation, launchRefit, scratchFolder } from '../support/processes.ts';
import { ownRedis } from '../support/servers.ts';
import { commandsUnder, shell } from './shell.ts';

afterAll(cleanUp);

test("the manual's commands move a deployment to a fresh Redis, where it is read, updated and undeployed", async () => {
  const lost = await ownRedis({ password: 'secret' });
  onTestFinished(() => lost.dispose());
  const refit = await installation();
  await refit.serve('simulator');
  const up = async (REFIT_REDIS_URL: string) => {
    const running = await launchRefit(['up'], {
      ...refit.env,
      REFIT_REDIS_URL,
      REFIT_SIM_URL: refit.simulatorUrl,
    });
    await running.printed('Refit is up');
    return running;
  };
  const inventory = async () => (await fetch(`${refit.simulatorUrl}/inventory`)).json();

  const before = await up(lost.url);
  const deployed = await refit.apply(editGroups('edge', group('web', scaling(2))));
  const view = await refit.view('edge');
  const [backups, folder] = [scratchFolder(), scratchFolder()];
  await shell(commandsUnder('deploying', 'Backup'), backups, {
    REDIS_HOST: '127.0.0.1',
    REDIS_PORT: `${lost.port}`,
    REDIS_PASSWORD: 'secret',
  });
  await before.stop();
  await lost.dispose();

  await shell(commandsUnder('deploying', 'Restore'), backups, { REDIS_DIR: folder });
  const fresh = await ownRedis({ folder });
  onTestFinished(() => fresh.dispose());
  await up(fresh.url);
  expect([await refit.view('edge'), await refit.ended(deployed.id)]).toEqual([view, deployed]);

  const { events } = await refit.apply(editGroups('edge', { name: 'web', ...scaling(3) }));
  expect(events[0].seq).toBe(view.seq + 1);
  expect((await inventory()).vms).toHaveLength(3);

  await fresh.kill();
  await fresh.start();
  await expect.poll(async () => (await refit.view('edge')).vms, { timeout: 30_000 }).toHaveLength(3);
  await refit.apply(undeploy('edge'));
  expect(await inventory()).toMatchObject({ vms: [], ports: [] });
});
