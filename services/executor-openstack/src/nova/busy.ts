import { VimError } from '@refit/executor';
import type { Server } from './server-api.ts';

/** Nova shows a cold migration as a resize. */
const BUSY_STATUS = /^(MIGRATING|(VERIFY_|REVERT_)?RESIZE|RESCUE|SHELVED(_OFFLOADED)?)$/;
const BUSY_TASK = /^(migrating|resize_|(un)?rescuing|(un)?shelving)/;

/** Whether someone is migrating, resizing, rescuing, shelving or evacuating the server. */
export function isBusy(server: Server): boolean {
  // An evacuation is a rebuild, and is the one thing that goes on although the server's host is dead.
  if (server.task?.startsWith('rebuild')) return true;
  return !isHostSilent(server) && (BUSY_STATUS.test(server.status) || BUSY_TASK.test(server.task ?? ''));
}

/** Nova then shows only the last state that the host reported. */
export function isHostSilent({ hostStatus }: Server): boolean {
  return hostStatus === 'DOWN' || hostStatus === 'UNKNOWN';
}

/** `verb` is what Refit was about to do to the server. */
export function checkNotBusy(server: Server, verb: string): void {
  if (!isBusy(server)) return;
  const { name, status, task } = server;
  throw new VimError(
    `Refit will not ${verb} the server ${name}, because someone is working on it: it is ${status}${task ? ` (${task})` : ''}. Finish or undo that in OpenStack, and try again.`,
  );
}
