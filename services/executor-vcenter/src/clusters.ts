import type { Job } from '@refit/executor';
import type { MoRef, SoapFields } from './soap/xml.ts';
import { runTask } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';

export const CLUSTER = 'ClusterComputeResource';

export interface Drs {
  /** It chooses a host for each VM that is cloned or started. */
  readonly enabled: boolean;
  /** It also moves running VMs by itself, until the rules hold. */
  readonly migrates: boolean;
  /** The VMs that have DRS settings of their own, by id. */
  readonly overridden: ReadonlyMap<string, { readonly enabled: boolean }>;
}

/** A host outside any cluster has no DRS. */
export async function drsOf({ collector }: Vcenter, ref: MoRef): Promise<Drs> {
  const [cluster] = await collector.read(ref.type === CLUSTER ? [ref] : [], ['configurationEx']);
  const config = cluster?.get('configurationEx');
  const enabled = config?.get('drsConfig', 'enabled').flag ?? false;
  const overrides = config?.all('drsVmConfig') ?? [];
  return {
    enabled,
    migrates: enabled && config?.get('drsConfig', 'defaultVmBehavior').text === 'fullyAutomated',
    overridden: new Map(
      overrides.map((each) => [each.get('key').text, { enabled: each.get('enabled').flag }]),
    ),
  };
}

export function reconfigureCluster(
  vcenter: Vcenter,
  job: Job,
  cluster: MoRef,
  change: SoapFields,
  purpose: string,
): Promise<void> {
  return runTask(vcenter, job, {
    method: 'ReconfigureComputeResource_Task',
    on: cluster,
    with: { spec: { $type: 'ClusterConfigSpecEx', ...change }, modify: true },
    purpose,
  });
}
