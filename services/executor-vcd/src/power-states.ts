import type { PowerState } from '@refit/messages';
import { query } from './api/query.ts';
import { referenceOf, urn, uuidOf } from './api/references.ts';
import type { Session } from './api/session.ts';
import { readVm, STATUS } from './vapp.ts';

/** This many keep a query's URL near 4 KB, well under what servers and proxies allow. */
const IDS_PER_QUERY = 64;

/** A record gives the status as a word, and the VM itself as a number. */
const STATES = new Map<string, PowerState>([
  ['POWERED_ON', 'up'],
  [STATUS.on, 'up'],
  ['POWERED_OFF', 'down'],
  [STATUS.off, 'down'],
  ['PARTIALLY_POWERED_OFF', 'down'],
  [STATUS.partlyOff, 'down'],
  ['SUSPENDED', 'down'],
  [STATUS.suspended, 'down'],
  ['PARTIALLY_SUSPENDED', 'down'],
  [STATUS.partlySuspended, 'down'],
]);

export async function powerStates(
  session: Session,
  ids: readonly string[],
): Promise<Record<string, PowerState>> {
  const statuses = await listStatuses(session, ids.map(uuidOf).filter(Boolean));
  const states = new Map<string, PowerState>();
  for (const id of ids) {
    // A record can be missed between pages, and `gone` leads to a redeploy. So a VM that is not listed is read
    // directly.
    const status = statuses.get(uuidOf(id)) ?? (await readVm(session, id))?.attribute('status');
    states.set(id, status === undefined ? 'gone' : (STATES.get(status) ?? 'unknown'));
  }
  return Object.fromEntries(states);
}

async function listStatuses(session: Session, uuids: readonly string[]): Promise<Map<string, string>> {
  const statuses = new Map<string, string>();
  for (let start = 0; start < uuids.length; start += IDS_PER_QUERY) {
    const anyOf = uuids.slice(start, start + IDS_PER_QUERY).map((uuid) => `id==${urn('vm', uuid)}`);
    for (const record of await query(session, 'vm', `(${anyOf.join(',')})`))
      if (record.attribute('isDeleted') !== 'true')
        statuses.set(referenceOf(record).uuid, record.attribute('status'));
  }
  return statuses;
}
