import { type Job, VimError } from '@refit/executor';
import type { Api } from '../api/api.ts';
import { lastAction } from './actions.ts';
import { checkNotBusy, isHostSilent } from './busy.ts';
import { readServer, type Server, serverAction } from './server-api.ts';

const POLL_MS = 1000;
/** A task that has been seen this many times in a row is slow enough to ask whether its host is at work on it. */
const POLLS_PER_LOOK_AT_ACTIONS = 3;

/** Under the names that Nova's log of actions has for them. */
const ACTIONS = {
  start: { body: { 'os-start': null }, status: 'ACTIVE' },
  stop: { body: { 'os-stop': null }, status: 'SHUTOFF' },
  reboot: { body: { reboot: { type: 'HARD' } }, status: 'ACTIVE' },
  unpause: { body: { unpause: null }, status: 'ACTIVE' },
  resume: { body: { resume: null }, status: 'ACTIVE' },
};
type Verb = keyof typeof ACTIONS;
type Wanted = 'start' | 'stop' | 'reboot';

/** Waits until the server has no task before acting: Nova refuses an action that overlaps another or changes nothing. */
export async function setPower(nova: Api, job: Job, id: string, wanted: Wanted): Promise<void> {
  const { server, sawHardReboot } = await waitUntilIdle(nova, job, id, wanted);
  // A hard reboot that was already running is from an earlier attempt at this step, or has the same effect. Do not
  // repeat it.
  if (server.status === ACTIONS[wanted].status && (wanted !== 'reboot' || sawHardReboot)) return;
  if (wanted === 'stop' && server.status.startsWith('SHELVED')) return;
  checkNotBusy(server, wanted);
  checkHost(server, wanted);
  for (const verb of stepsTo(wanted, server.status)) {
    await serverAction(nova, job, server, verb, ACTIONS[verb].body);
    const { status, fault } = (await waitUntilIdle(nova, job, id, wanted)).server;
    if (status === ACTIONS[verb].status) continue;
    // Nova shows a fault only for a server in ERROR.
    const reason = fault ?? (await lastAction(nova, id))?.reason;
    throw new VimError(
      `The server ${server.name} did not ${verb}. It is ${status}${reason ? `: ${reason}` : '.'}`,
    );
  }
}

/** Nova starts only a server that is shut off, and stops only one that runs or is in ERROR. */
function stepsTo(wanted: Wanted, status: string): Verb[] {
  if (wanted === 'start' && status === 'ERROR') return ['reboot'];
  if (wanted === 'reboot' || !['PAUSED', 'SUSPENDED'].includes(status)) return [wanted];
  const wake = status === 'PAUSED' ? 'unpause' : 'resume';
  return wanted === 'stop' ? [wake, 'stop'] : [wake];
}

function waitUntilIdle(
  nova: Api,
  job: Job,
  id: string,
  wanted: Wanted,
): Promise<{ server: Server; sawHardReboot: boolean }> {
  let sawHardReboot = false;
  let polls = 0;
  return job.until(
    `server ${id} to ${wanted}`,
    async () => {
      const server = await readServer(nova, id);
      if (server?.owner !== job.owner) throw new VimError(`The server ${id} does not exist.`);
      if (wanted === 'reboot') checkNotBusy(server, wanted);
      sawHardReboot ||= /^reboot.*hard$/.test(server.task ?? '');
      if (!server.task && server.status !== 'BUILD') return { server, sawHardReboot };
      checkHost(server, wanted);
      const action = ++polls % POLLS_PER_LOOK_AT_ACTIONS === 0 ? await lastAction(nova, id) : undefined;
      if (action?.state === 'unanswered' && action.name in ACTIONS)
        throw new VimError(`The server ${server.name} did not ${action.name}. ${action.reason}`);
      return undefined;
    },
    POLL_MS,
  );
}

/** Nova would accept the action, and wait for ever. */
function checkHost(server: Server, wanted: Wanted): void {
  if (isHostSilent(server))
    throw new VimError(
      `The server ${server.name} cannot ${wanted}, because its host is down. Bring the host back, or redeploy the VM.`,
    );
}
