import type { Vm } from './records.ts';

/**
 * How many of a group's VMs may be out of service at once: half, or the option `rollout`, but never all of two or more.
 * VMs that are already down count towards it.
 */
export function budgetOf(size: number, rollout: number | undefined): number {
  return Math.max(1, Math.min(rollout ?? Math.floor(size / 2), size - 1));
}

/** A VM that was stopped on purpose is not missed, and neither is a new one that has yet to come alive. */
export function countsForBudget({ status, lastAlive }: Vm): boolean {
  return status !== 'stopped' && (lastAlive !== undefined || (status !== 'creating' && status !== 'booting'));
}
