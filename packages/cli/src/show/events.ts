import type { Event } from '@refit/messages';
import { showTrigger } from './requests.ts';
import { escapeControls, styled } from './text.ts';

export function showEvent({ eventTime, vm, escEvent }: Event, withDeployment = false): string {
  const { status, status_message, event, tenant, depname, network, subnet } = escEvent;
  const resource = subnet ?? network;
  return [
    styled('dim', withDeployment ? eventTime : eventTime.slice(11, 19)),
    ...(withDeployment ? [escapeControls(depname ? `${tenant}/${depname}` : tenant)] : []),
    status === 'SUCCESS' ? styled('green', event.type.padEnd(18)) : styled('red', `${event.type} FAILURE`),
    escapeControls(resource === undefined ? status_message : `${status_message}: ${resource}`),
    ...(event.name === undefined
      ? []
      : [escapeControls(`(${showTrigger({ vm: vm ?? '', kpi: event.name, value: event.value })})`)]),
  ].join('  ');
}
