import type { Health } from '@refit/messages';
import type { Deployment } from '@refit/model';
import { groupsOf, sizeOf } from '../config/accessors.ts';
import { isReadOnly } from './input.ts';
import type { Plan } from './plan.ts';
import type { Head, Vm } from './records.ts';

// The records that exist only to tell an operator how a deployment is. No decision depends on them.

export interface VmCounts {
  readonly alive: number;
  readonly dead: number;
}

/** Kept up to date by each decision from the VMs that it changes, so that none has to walk them all. */
export interface HealthRecord extends VmCounts {
  readonly wanted: number;
  readonly health: Health;
  readonly unhealthySince?: number;
}

/** When a VM died or was stopped, and the last bad news of it. */
export interface VmTrouble {
  readonly at: number;
  readonly requestId?: string;
  readonly reason?: string;
}

export interface Failure {
  readonly requestId: string;
  readonly status: 'failed' | 'cancelled';
  readonly at: number;
  readonly reason: string;
  readonly rolledBack: boolean;
  /** The revision that it, or the request that it retried, left behind. */
  readonly revision?: number;
  /** The groups, and `NETWORKS`, that are still unfinished because of it. */
  readonly parts: readonly string[];
}

export interface Failures {
  /** The one that can be retried, and those whose work is still undone. */
  readonly list: readonly Failure[];
  /** The revision that has `lastGoodConfig`. */
  readonly goodRevision?: number;
  /** Failed revisions whose work a retry has since finished. */
  readonly finished?: readonly (readonly [revision: number, retryId: string])[];
}

/** It has failed, and is not back yet. A VM stays dead throughout its recovery. */
export function isDead({ status, downSince }: Vm): boolean {
  if (status === 'down' || status === 'failed') return true;
  return downSince !== undefined && !['alive', 'stopping', 'stopped', 'deleting'].includes(status);
}

export function countVms(vms: Iterable<Vm | undefined>): VmCounts {
  let [alive, dead] = [0, 0];
  for (const vm of vms) {
    if (vm?.status === 'alive') alive += 1;
    else if (vm && isDead(vm)) dead += 1;
  }
  return { alive, dead };
}

export function countByGroup(vms: Iterable<Vm>): Map<string, number> {
  const counts = new Map<string, number>();
  for (const { group } of vms) counts.set(group, (counts.get(group) ?? 0) + 1);
  return counts;
}

export interface HealthInputs {
  readonly head: Head;
  readonly config: Deployment;
  readonly plan?: Plan;
  /** How many VMs the group had when the last plan ended. */
  sizeOfGroup(name: string): number | undefined;
}

export function judgeHealth(inputs: HealthInputs, { alive, dead }: VmCounts): HealthRecord {
  const { head, config, plan } = inputs;
  const intent = plan?.request.intent;
  let wanted = intent?.kind === 'scale' ? intent.by : 0;
  for (const group of groupsOf(config)) {
    const { min, max } = sizeOf(group);
    wanted += Math.min(max, Math.max(min, inputs.sizeOfGroup(group.name) ?? 0));
  }
  const health = (): Health => {
    if (head.state === 'SERVICE_ERROR_STATE') return 'error';
    if (head.state === 'SERVICE_STOPPED_STATE') return 'stopped';
    if (dead > 0) return 'degraded';
    if (plan && !isReadOnly(plan.request)) return 'changing';
    return alive < wanted ? 'degraded' : 'healthy';
  };
  return { alive, dead, wanted, health: health() };
}
