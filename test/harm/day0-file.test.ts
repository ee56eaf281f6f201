import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { editGroups, group, HEALING, vmAction } from '../support/documents.ts';
import { startRefit } from '../support/refit.ts';

// A download needs real time, so this runs on the real broker and store.
test('a VM whose day-0 file answers 404 is not deleted to be made again, and the Result names the file', async () => {
  let status = 200;
  const server = createServer((_, reply) => reply.writeHead(status).end('hostname a')).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const folder = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const refit = await startRefit({ config: { allow: { day0_urls: [folder] } } });
  onTestFinished(() => refit.stop());

  const file = `${folder}a.cfg`;
  const settings = {
    config_data: { configuration: { dst: 'a.cfg', file } },
    recovery_policy: { action_on_recovery: 'REDEPLOY_ONLY' },
  };
  await refit.apply(editGroups('dep', group('a', HEALING, settings)));
  const before = refit.cloud.inventory().vms;

  status = 404;
  const result = await refit.send(vmAction(before[0]?.name ?? '', 'RECOVER'));
  expect([result.status, refit.cloud.inventory().vms]).toEqual(['failed', before]);
  expect(result.problems).toMatchObject([{ message: expect.stringContaining(file) }]);
});
