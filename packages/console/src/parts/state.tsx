import type { ServiceState, VmState } from '@refit/messages';
import type { JSX } from 'preact';

type State = ServiceState | VmState;

export function toneOf(state: State): 'good' | 'bad' | 'off' | 'busy' {
  if (/ALIVE|ACTIVE/.test(state)) return 'good';
  if (/ERROR/.test(state)) return 'bad';
  return /STOPPED|SHUTOFF|DISABLED/.test(state) ? 'off' : 'busy';
}

export function stateLabel(state: State): string {
  return state
    .replace(/^(SERVICE|VM)_|_STATE$/g, '')
    .replaceAll('_', ' ')
    .toLowerCase();
}

export function StateBadge({ state }: { state: State }): JSX.Element {
  return (
    <span class={`badge ${toneOf(state)}`} title={state}>
      {stateLabel(state)}
    </span>
  );
}
