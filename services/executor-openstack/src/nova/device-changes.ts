import { type Job, VimError } from '@refit/executor';
import type { Api } from '../api/api.ts';
import { type Action, lastAction } from './actions.ts';

const POLL_MS = 500;
const POLLS_PER_LOOK_AT_ACTIONS = 2;

/** A port or a volume that is to come to a server, or leave it. */
export interface DeviceChange {
  readonly serverId: string;
  /** Its name in Nova's log of actions. */
  readonly action: 'detach_interface' | 'attach_volume' | 'detach_volume';
  /** Such as `detach port P from server S`. */
  readonly description: string;
  /** What to tell the user if Nova fails at it. */
  readonly advice?: string;
  isDone(): Promise<boolean>;
  /** Asks Nova. Gives false if there turns out to be nothing to do. */
  send(): Promise<boolean>;
}

/**
 * Such a change is asynchronous and does not show in the server's state. Its success shows in the device, and its
 * failure in the server's actions. A hung guest makes one last for minutes, and Nova would queue a second behind it.
 */
export async function changeDevice(nova: Api, job: Job, change: DeviceChange): Promise<void> {
  const { serverId, description, advice, isDone } = change;
  const lastOfItsKind = async (): Promise<Action | undefined> => {
    const action = await lastAction(nova, serverId);
    return action?.name === change.action ? action : undefined;
  };
  /** Gives whether the change is done. One that an earlier attempt sent is followed only while it runs. */
  const follow = (sentEarlier: boolean): Promise<boolean> => {
    let polls = 0;
    const look = async (): Promise<boolean | undefined> => {
      if (await isDone()) return true;
      if (++polls % POLLS_PER_LOOK_AT_ACTIONS !== 0) return undefined;
      const action = await lastOfItsKind();
      if (action?.reason)
        throw new VimError([`Nova could not ${description}.`, action.reason, advice ?? []].flat().join(' '));
      return sentEarlier && action?.state !== 'running' ? isDone() : undefined;
    };
    return job.until(`Nova to ${description}`, look, POLL_MS);
  };

  // The log does not name the device, so the change under way may turn out to be of another.
  if ((await lastOfItsKind())?.state === 'running' && (await follow(true))) return;
  if (await change.send()) await follow(false);
}
