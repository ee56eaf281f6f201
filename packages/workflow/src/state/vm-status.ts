import type { VmState } from '@refit/messages';

export type VmStatus =
  /** The VIM is making its instance. */
  | 'creating'
  /** It has been started, and its liveness KPI has not held yet. */
  | 'booting'
  | 'alive'
  /** Its liveness KPI does not hold. Its group's rules may recover it. */
  | 'down'
  /** Refit could not bring it to life, and does nothing more by itself. It is still watched, in case it comes back. */
  | 'failed'
  | 'stopping'
  | 'stopped'
  | 'starting'
  | 'rebooting'
  /** Its instance is being deleted, to be made again with the same name and ports. */
  | 'replacing'
  | 'deleting'
  /** It has no instance, only its name and perhaps its ports. */
  | 'absent';

const RUNNING = ['booting', 'alive', 'down', 'failed'] as const;
const REMOVAL = ['replacing', 'deleting', 'absent'] as const;
const POWER = ['stopping', 'starting', 'rebooting'] as const;
/** When the VIM refuses an operation, the VM is read back, and may turn out to be in any of these. */
const READ_BACK = [...RUNNING, 'stopped', 'absent'] as const;

/** The VM state machine: what each status may change to, and how ESC names it. */
const STATUSES: Readonly<Record<VmStatus, { readonly next: readonly VmStatus[]; readonly esc: VmState }>> = {
  creating: { next: ['booting', 'failed', 'absent'], esc: 'VM_DEPLOYING_STATE' },
  booting: { next: ['alive', 'down', 'failed', ...POWER, ...REMOVAL], esc: 'VM_INERT_STATE' },
  alive: { next: ['down', 'failed', 'booting', ...POWER, ...REMOVAL], esc: 'VM_ALIVE_STATE' },
  down: { next: ['alive', 'failed', 'booting', ...POWER, ...REMOVAL], esc: 'VM_INERT_STATE' },
  failed: { next: ['alive', 'booting', 'creating', ...POWER, ...REMOVAL], esc: 'VM_ERROR_STATE' },
  stopping: { next: READ_BACK, esc: 'VM_STOPPING_STATE' },
  stopped: { next: ['starting', ...REMOVAL], esc: 'VM_SHUTOFF_STATE' },
  starting: { next: READ_BACK, esc: 'VM_STARTING_STATE' },
  rebooting: { next: READ_BACK, esc: 'VM_REBOOTING_STATE' },
  replacing: { next: READ_BACK, esc: 'VM_UNDEPLOYING_STATE' },
  deleting: { next: READ_BACK, esc: 'VM_UNDEPLOYING_STATE' },
  absent: { next: ['creating', 'replacing', 'deleting'], esc: 'VM_ERROR_STATE' },
};

export function mayChange(from: VmStatus, to: VmStatus): boolean {
  return from === to || STATUSES[from].next.includes(to);
}

export function escState({ status, muted }: { status: VmStatus; muted?: boolean }): VmState {
  return muted && status === 'alive' ? 'VM_MONITOR_DISABLED_STATE' : STATUSES[status].esc;
}

/** It is meant to be powered on, and no operation on it is with the VIM. */
export function isRunning({ status }: { status: VmStatus }): boolean {
  return (RUNNING as readonly VmStatus[]).includes(status);
}

/** An operation on it is with the VIM. */
export function isChanging(vm: { status: VmStatus }): boolean {
  return !(READ_BACK as readonly VmStatus[]).includes(vm.status);
}

/** It puts its service in the error state. */
export function isInError({ status }: { status: VmStatus }): boolean {
  return STATUSES[status].esc === 'VM_ERROR_STATE';
}
