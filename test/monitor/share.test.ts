import { expect, onTestFinished, test } from 'vitest';
import { names, startHarness, watch } from '../../services/monitor/test/harness.ts';
import { connectRedis } from '../store/support.ts';
import { eventually } from '../support/eventually.ts';
import { redisUrl } from '../support/servers.ts';

test('monitors read the watches in small calls, and one takes over a share that it never held', async () => {
  const store = await connectRedis(redisUrl());
  const harness = await startHarness({}, { store });
  onTestFinished(() => harness.stop());
  const vms = names(2000);
  await harness.watch(...vms.map((vm) => watch(vm, [])));
  let largest = 0;
  const read = store.read.bind(store);
  store.read = async (queries) => {
    const answers = await read(queries);
    for (const answer of answers as { fields?: Map<string, string>; size?: number; length?: number }[])
      largest = Math.max(largest, answer.fields?.size ?? answer.size ?? answer.length ?? 0);
    return answers;
  };

  const [first, second] = [await harness.monitor(), await harness.monitor()];
  const shares = () => Promise.all([first.metric('vms'), second.metric('vms')]);
  await eventually(async () => (await shares()).every((share) => share > 800 && share < 1200), true);
  await harness.watch(...vms.map((vm) => watch(vm, [], { generation: 2 })), watch('one more', []));
  await first.stop();
  await eventually(shares, [0, 2001]);
  expect(largest).toBeLessThan(400);
});
