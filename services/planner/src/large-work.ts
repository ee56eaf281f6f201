import { type Edit, entriesOf, scalarOf } from '@refit/model';
import type { CachedState, InboxMessage } from '@refit/store';
import type { Input } from '@refit/workflow';

// Which transactions could hold up the event loop. Below these sizes, one takes some tens of milliseconds at the worst.

const STATE_CHARACTERS = 512 * 1024;
const INPUT_CHARACTERS = 128 * 1024;
const VMS = 200;

export function isLargeState({ characters }: CachedState): boolean {
  return characters > STATE_CHARACTERS;
}

export function isLargeWork(cached: CachedState, messages: readonly InboxMessage[]): boolean {
  const sum = (measure: (message: InboxMessage) => number): number =>
    messages.reduce((total, message) => total + measure(message), 0);
  return (
    isLargeState(cached) ||
    sum(({ characters }) => characters) > INPUT_CHARACTERS ||
    sum(({ input }) => vmsAskedFor(input)) > VMS
  );
}

/** A few bytes can ask for thousands. */
function vmsAskedFor(input: Input): number {
  if (input.kind !== 'request' || input.request.intent.kind !== 'edit') return 0;
  return entriesOf(input.request.intent.edit.edit, 'vm_group').reduce((total, group) => {
    const least = (group.scaling as Edit | undefined)?.min_active as Edit | number | undefined;
    return total + (Number(least && scalarOf(least)) || 0);
  }, 0);
}
