import { type Job, VimError } from '@refit/executor';
import type { Api } from '../api/api.ts';
import { checkNotBusy } from './busy.ts';
import { readServer, type Server, serverAction } from './server-api.ts';

const POLL_MS = 1000;

const ACTIONS = {
  start: { body: { 'os-start': null }, status: 'ACTIVE' },
  stop: { body: { 'os-stop': null }, status: 'SHUTOFF' },
  reboot: { body: { reboot: { type: 'HARD' } }, status: 'ACTIVE' },
};

/**
 * Waits until the server has no task before acting: Nova refuses an action that overlaps another or changes nothing.
 */
export async function setPower(nova: Api, job: Job, id: string, action: keyof typeof ACTIONS): Promise<void> {
  const { body, status } = ACTIONS[action];
  let sawHardReboot = false;
  const waitUntilIdle = (): Promise<Server> =>
    job.until(
      `server ${id} to ${action}`,
      async () => {
        const server = await readServer(nova, id);
        if (server?.owner !== job.owner) throw new VimError(`The server ${id} does not exist.`);
        if (action === 'reboot') checkNotBusy(server, action);
        sawHardReboot ||= /^reboot.*hard$/.test(server.task ?? '');
        return server.task || server.status === 'BUILD' ? undefined : server;
      },
      POLL_MS,
    );

  const before = await waitUntilIdle();
  // A hard reboot that was already running is from an earlier attempt at this step, or has the same effect. Do not
  // repeat it.
  if (before.status === status && (action !== 'reboot' || sawHardReboot)) return;
  await serverAction(nova, job, before, action, body);
  const after = await waitUntilIdle();
  if (after.status !== status) {
    const fault = after.fault === undefined ? '.' : `: ${after.fault}`;
    throw new VimError(`The server ${after.name} did not ${action}. It is ${after.status}${fault}`);
  }
}
