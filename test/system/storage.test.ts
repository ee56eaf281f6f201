import { stepQueue } from '@refit/messages';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { get } from '../gateway/support.ts';
import { day0, editGroups, group, scaling, TENANT } from '../support/documents.ts';
import { eventually } from '../support/eventually.ts';
import { sharedRefit } from '../support/scene.ts';
import { redisUrl } from '../support/servers.ts';

const scene = sharedRefit({ config: { limits: { revisions: 3, day0_bytes: 100_000 } } });
const textOf = (word: string, length = 50_000) => `${word}\n`.padEnd(length, '.');

/** How many values in Redis hold this word. */
async function copiesOf(word: string) {
  const redis = new Redis(redisUrl());
  onTestFinished(() => redis.disconnect());
  const values: string[] = [];
  for (const key of await redis.keys(`${scene.refit.namespace}:*`)) {
    const type = await redis.type(key);
    if (type === 'hash') values.push(...(await redis.hvals(key)));
    if (type === 'stream') values.push(...(await redis.xrange(key, '-', '+')).map(String));
  }
  return values.filter((value) => value.includes(word)).length;
}

test('day-0 text is stored once, for all groups, steps and revisions, and is freed with its last use', async () => {
  const { refit } = scene;
  const dep = scene.named();
  const vm_group = ['a', 'b'].map((name) => group(name, scaling(2), day0('day0.txt', textOf('first-text'))));
  await refit.stopService('executor-sim');
  const { id } = await dep.submit({ vm_group });
  await eventually(() => refit.bus.depth(stepQueue('sim')), 2);
  const steps: string[] = [];
  await refit.bus.browse(stepQueue('sim'), 2, async ({ body }) => steps.push(String(body)) < 0);
  expect(steps.join()).toContain('day0.txt');
  expect([steps.join().includes('first-text'), await copiesOf('first-text')]).toEqual([false, 1]);

  await refit.start('executor-sim');
  expect((await refit.ended(id)).status).toBe('succeeded');
  expect(
    dep.vim().vms.map((vm) => JSON.stringify(vm).includes(JSON.stringify(textOf('first-text')))),
  ).toEqual([true, true, true, true]);
  for (const recovery_wait_time of [1, 2]) await dep.change('a', { recovery_wait_time });
  const first = await get(refit, `/v1/deployments/${TENANT}/${dep.name}/revisions/1`);
  expect(first.body.config.vm_group[1].config_data.configuration[0].data).toBe(textOf('first-text'));
  expect(await copiesOf('first-text')).toBe(1);

  const second = {
    vm_group: ['a', 'b'].map((name) => ({ name, ...day0('day0.txt', textOf('second-text')) })),
  };
  await dep.send(second, { dry_run: true });
  expect(await copiesOf('second-text')).toBe(0);
  await dep.apply(second, { rollout: 1 });
  expect([await copiesOf('first-text'), await copiesOf('second-text')]).toEqual([1, 1]);
  for (const recovery_wait_time of [3, 4]) await dep.change('a', { recovery_wait_time });
  expect([await copiesOf('first-text'), await copiesOf('second-text')]).toEqual([0, 1]);
});

test('inline day-0 text is limited, in bytes', async () => {
  const withText = (data: string) => editGroups('long', group('a', day0('day0.txt', data)));
  expect(await scene.refit.send(withText('é'.repeat(50_001)))).toMatchObject({
    status: 'rejected',
    problems: [
      {
        code: 'too-big',
        path: expect.stringContaining('day0.txt'),
        message: expect.stringMatching(/100002 bytes.*day0_bytes/),
      },
    ],
  });
  await scene.refit.apply(withText('é'.repeat(50_000)));
});
