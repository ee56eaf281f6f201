import { z } from 'zod';
import { type Api, unlessHidden } from '../api/api.ts';

/** A host that is alive takes up an action within moments. */
const TAKE_UP_MS = 60_000;
/** Longer than a host spends on an action: it gives a guest 160 s to release a NIC. */
const LONGEST_MS = 600_000;
/** The first microversion that says why an event failed. */
const WITH_DETAILS = '2.84';

const actionSchema = z.object({
  action: z.string(),
  request_id: z.string(),
  /** In UTC, though it does not say so. */
  start_time: z.string().transform((time) => Date.parse(time.replace(/Z?$/, 'Z'))),
  events: z.array(z.object({ result: z.string().nullish(), details: z.string().nullish() })).optional(),
});

/** Something that Nova accepted to do to a server, and left to its host. */
export interface Action {
  /** Such as `reboot` or `detach_interface`. */
  readonly name: string;
  readonly requestId: string;
  /** `unanswered` means that the host is most likely dead. */
  readonly state: 'running' | 'succeeded' | 'failed' | 'unanswered';
  /** If it failed or is unanswered, a sentence on why. */
  readonly reason?: string;
}

/** The newest of a server's actions. This log is the only place where a member can see how one ended. */
export async function lastAction(nova: Api, serverId: string): Promise<Action | undefined> {
  const path = ['servers', serverId, 'os-instance-actions'];
  const call = { name: 'read the actions of server', subject: serverId, path };
  const [last] = (await unlessHidden(nova.list(call, 'instanceActions', actionSchema))) ?? [];
  if (!last) return undefined;
  const eventsAt = async (microversion?: string): Promise<z.infer<typeof actionSchema>['events']> => {
    const read = nova.get(
      { ...call, path: [...path, last.request_id], microversion },
      z.object({ instanceAction: actionSchema }),
    );
    return (await unlessHidden(read))?.instanceAction.events;
  };
  const events = await eventsAt();
  if (!events) return undefined;

  const action = { name: last.action, requestId: last.request_id };
  if (events.some(({ result }) => result === 'Error')) {
    const details = (await eventsAt(WITH_DETAILS))?.find((event) => event.details)?.details;
    const cause = details ? details.replace(/\.$/, '') : 'its host reported an error';
    return { ...action, state: 'failed', reason: `Nova's request ${last.request_id} failed: ${cause}.` };
  }
  if (events.length > 0 && events.every(({ result }) => result)) return { ...action, state: 'succeeded' };
  const [verb, allowedMs] = events.length === 0 ? ['taken up', TAKE_UP_MS] : ['finished', LONGEST_MS];
  if ((await nova.now()) - last.start_time < allowedMs) return { ...action, state: 'running' };
  const reason = `Its host has not ${verb} Nova's request ${last.request_id} in ${allowedMs / 1000} s, and may be down.`;
  return { ...action, state: 'unanswered', reason };
}
