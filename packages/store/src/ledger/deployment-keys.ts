import { type DeploymentRef, deploymentKey } from '@refit/messages';
import { PartTable } from '../parts/part-table.ts';
import type { Store } from '../store.ts';

export const recordsKey = (ref: DeploymentRef): string => `deployment:${deploymentKey(ref)}`;
export const historyKey = (ref: DeploymentRef): string => `${recordsKey(ref)}:history`;

/** Deployments share no parts, so that one lease covers every count, and an undeployed one's parts can expire. */
export function partsOf(store: Store, ref: DeploymentRef): PartTable {
  return new PartTable(store, `${recordsKey(ref)}:parts`);
}
