import type {
  DeploymentSummary,
  Health,
  RequestKind,
  Result,
  ServiceState,
  Status,
  VmState,
} from '@refit/messages';
import type { JSX } from 'preact';

type State = ServiceState | VmState;
type Tone = 'good' | 'bad' | 'off' | 'busy' | 'working';
type Ending = Pick<Result, 'status' | 'rolled_back'>;

export const HEALTH_TONES: Readonly<Record<Health, Tone>> = {
  error: 'bad',
  degraded: 'busy',
  changing: 'working',
  stopped: 'off',
  healthy: 'good',
};

const STATUS_TONES: Readonly<Record<Status, Tone>> = {
  queued: 'off',
  running: 'working',
  planned: 'off',
  succeeded: 'good',
  failed: 'bad',
  cancelled: 'busy',
  rejected: 'bad',
};

export function toneOf(state: State): Tone {
  if (/ALIVE|ACTIVE/.test(state)) return 'good';
  if (/ERROR/.test(state)) return 'bad';
  if (/INERT/.test(state)) return 'busy';
  return /STOPPED|SHUTOFF|DISABLED/.test(state) ? 'off' : 'working';
}

export function stateLabel(state: State): string {
  if (state === 'VM_INERT_STATE') return 'not answering';
  return state
    .replace(/^(SERVICE|VM)_|_STATE$/g, '')
    .replaceAll('_', ' ')
    .toLowerCase();
}

/** A request that was rejected before its turn has no kind. */
export function kindLabel(kind: RequestKind | undefined): string {
  return (kind ?? 'request').replaceAll('_', ' ').replace(/^./, (first) => first.toUpperCase());
}

/** Goes on from "The request". */
export function endingOf({ status, rolled_back }: Ending): string {
  const ending = status === 'succeeded' || status === 'failed' ? status : `was ${status}`;
  return rolled_back ? `${ending}, and was rolled back` : ending;
}

export function isUnhealthy({ health }: DeploymentSummary): boolean {
  return health === 'error' || health === 'degraded';
}

/** The others keep their order, so that a deployment does not move whenever a request runs on it. */
export function worstFirst(deployments: readonly DeploymentSummary[]): DeploymentSummary[] {
  const rank = ({ health }: DeploymentSummary): number => ['degraded', 'error'].indexOf(health);
  return deployments.toSorted((a, b) => rank(b) - rank(a));
}

export function StateBadge({ state }: { state: State }): JSX.Element {
  return (
    <span class={`badge ${toneOf(state)}`} title={state}>
      {stateLabel(state)}
    </span>
  );
}

export function HealthBadge({ health }: { health: Health }): JSX.Element {
  return <span class={`badge ${HEALTH_TONES[health]}`}>{health}</span>;
}

export function StatusBadge({ status, rolled_back }: Ending): JSX.Element {
  return (
    <span class={`badge ${STATUS_TONES[status]}`}>{rolled_back ? `${status}, rolled back` : status}</span>
  );
}
