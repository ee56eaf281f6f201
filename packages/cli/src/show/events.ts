import type { Event } from '@refit/messages';
import { paint, plain } from './text.ts';

export function showEvent({ eventTime, escEvent }: Event, withDeployment = false): string {
  const { status, status_message, event, tenant, depname, network, subnet } = escEvent;
  const resource = subnet ?? network;
  return [
    paint('dim', withDeployment ? eventTime : eventTime.slice(11, 19)),
    ...(withDeployment ? [plain(`${tenant}/${depname}`)] : []),
    status === 'SUCCESS' ? paint('green', event.type.padEnd(18)) : paint('red', `${event.type} FAILURE`),
    plain(resource === undefined ? status_message : `${status_message}: ${resource}`),
  ].join('  ');
}
