import { type Job, VimError } from '@refit/executor';
import type { Api } from '../api/api.ts';
import { act, readServer, type Server } from './server.ts';

const POLL_MS = 1000;

const ACTIONS = {
  start: { body: { 'os-start': null }, status: 'ACTIVE' },
  stop: { body: { 'os-stop': null }, status: 'SHUTOFF' },
  reboot: { body: { reboot: { type: 'HARD' } }, status: 'ACTIVE' },
};

/** Nova refuses an action that changes nothing, or that meets another, so each starts from a server at rest. */
export async function setPower(nova: Api, job: Job, id: string, action: keyof typeof ACTIONS): Promise<void> {
  const { body, status } = ACTIONS[action];
  let sawHardReboot = false;
  const atRest = (): Promise<Server> =>
    job.until(
      `server ${id} to ${action}`,
      async () => {
        const server = await readServer(nova, id);
        if (server?.owner !== job.owner) throw new VimError(`The server ${id} does not exist.`);
        sawHardReboot ||= /^reboot.*hard$/.test(server.task ?? '');
        return server.task || server.status === 'BUILD' ? undefined : server;
      },
      POLL_MS,
    );

  const before = await atRest();
  // A hard reboot that was under way is this step's own, from an earlier attempt, or as good as it.
  if (before.status === status && (action !== 'reboot' || sawHardReboot)) return;
  await act(nova, job, before, action, body);
  const after = await atRest();
  if (after.status !== status) {
    const fault = after.fault === undefined ? '.' : `: ${after.fault}`;
    throw new VimError(`The server ${after.name} did not ${action}. It is ${after.status}${fault}`);
  }
}
