import type { Vm } from '../state/records.ts';

/** A silent VM may be healthy for all that Refit knows, unless the VIM has said that it is off, gone or in other hands. */
export function mayBeHealthy({ power }: Vm): boolean {
  return power !== 'down' && power !== 'gone' && power !== 'busy';
}
