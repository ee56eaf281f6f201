import type { Job } from '@refit/executor';
import type { Owned, PlacementSpec } from '@refit/messages';
import { CLUSTER, reconfigureCluster } from './clusters.ts';
import { awaitCompliance, hostsOfMembers, requireClusters } from './compliance.ts';
import { type Datacenter, datacenterOf, INTO_FOLDERS } from './inventory.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef, SoapFields, SoapValue } from './soap/xml.ts';
import { waitForEarlierTasks } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';

const TYPES = { affinity: 'ClusterAffinityRuleSpec', anti_affinity: 'ClusterAntiAffinityRuleSpec' } as const;

/**
 * A rule has no field for the owner and the mark but its name, which they fill. The name also serves as the rule's
 * id.
 */
function ruleName({ owner }: Job, mark: string): string {
  return `refit-${owner}-${mark}`;
}

/** Leaves one rule in each cluster that holds two or more of the members, and none in the others. */
export async function ensureRule(
  vcenter: Vcenter,
  job: Job,
  placement: PlacementSpec,
): Promise<string | undefined> {
  const hosts = await hostsOfMembers(vcenter, job, placement);
  if (placement.strict) requireClusters(placement, hosts);
  const name = ruleName(job, placement.mark);
  let hasRule = false;
  await changeRules(
    vcenter,
    job,
    name,
    `set the placement rule for "${placement.name}"`,
    (cluster, rules) => {
      const vm = hosts.filter((host) => host.cluster.id === cluster.id).flatMap(({ guests }) => guests);
      if (vm.length < 2) return rules.map(removal);
      hasRule = true;
      const kept = rules.find(({ type }) => type === TYPES[placement.type]);
      const removals = rules.filter((rule) => rule !== kept).map(removal);
      if (kept && ruleMatches(kept, placement, vm)) return removals;
      const info = {
        $type: TYPES[placement.type],
        key: kept?.get('key').text,
        enabled: true,
        name,
        mandatory: placement.strict,
        vm,
      };
      return [...removals, { operation: kept ? 'edit' : 'add', info }];
    },
  );
  if (placement.strict) await awaitCompliance(vcenter, job, placement);
  return hasRule ? name : undefined;
}

export async function removeRule(vcenter: Vcenter, job: Job, mark: string, onlyId?: string): Promise<void> {
  const name = ruleName(job, mark);
  if ((onlyId ?? name) === name)
    await changeRules(vcenter, job, name, `remove the rule "${name}"`, (_, rules) => rules.map(removal));
}

export async function ownedRules(vcenter: Vcenter, job: Job, datacenter: Datacenter): Promise<Owned[]> {
  const clusters = await vcenter.collector.read(await clustersIn(vcenter, datacenter), ['configurationEx']);
  const prefix = ruleName(job, '');
  return [...new Set(clusters.flatMap(rulesOf).map((rule) => rule.get('name').text))]
    .filter((name) => name.startsWith(prefix))
    .map((name) => ({ kind: 'placement', id: name, mark: name.slice(prefix.length), name }));
}

/** Gives `changesFor` each cluster with its rules of this name, and makes the changes that it asks for. */
async function changeRules(
  vcenter: Vcenter,
  job: Job,
  name: string,
  purpose: string,
  changesFor: (cluster: MoRef, rules: SoapValue[]) => SoapFields[],
): Promise<void> {
  const refs = await clustersIn(vcenter, await datacenterOf(vcenter, job.site));
  await waitForEarlierTasks(vcenter, job, refs, 'a cluster');
  for (const cluster of await vcenter.collector.read(refs, ['configurationEx'])) {
    const named = rulesOf(cluster).filter((rule) => rule.get('name').text === name);
    // One at a time, since a name is free only once its old rule has gone.
    for (const rulesSpec of changesFor(cluster.ref, named))
      await reconfigureCluster(vcenter, job, cluster.ref, { rulesSpec }, purpose);
  }
}

async function clustersIn(vcenter: Vcenter, { hostFolder }: Datacenter): Promise<MoRef[]> {
  return (await vcenter.list(hostFolder, [INTO_FOLDERS], { [CLUSTER]: ['name'] })).map(({ ref }) => ref);
}

function rulesOf(cluster: ManagedObject): SoapValue[] {
  return cluster.get('configurationEx').all('rule');
}

function ruleMatches(rule: SoapValue, { strict }: PlacementSpec, members: readonly MoRef[]): boolean {
  const listed = new Set(rule.all('vm').map(({ text }) => text));
  const same = listed.size === members.length && members.every(({ id }) => listed.has(id));
  return same && rule.get('enabled').flag && rule.get('mandatory').flag === strict;
}

function removal(rule: SoapValue): SoapFields {
  return { operation: 'remove', removeKey: { $type: 'xsd:int', $text: rule.get('key').text } };
}
