import { type Job, VimError } from '@refit/executor';
import type { Owned, PlacementSpec } from '@refit/messages';
import { type Datacenter, datacenterOf, INTO_FOLDERS } from './inventory.ts';
import type { ManagedObject } from './soap/property-collector.ts';
import type { MoRef, SoapFields, SoapValue } from './soap/xml.ts';
import { runTask, waitForEarlierTasks } from './tasks.ts';
import type { Vcenter } from './vcenter.ts';
import { searchVm, vmId } from './vms.ts';

const CLUSTER = 'ClusterComputeResource';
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
  const members = await membersByCluster(vcenter, job, placement);
  const name = ruleName(job, placement.mark);
  let hasRule = false;
  await changeRules(
    vcenter,
    job,
    name,
    `set the placement rule for "${placement.name}"`,
    (cluster, rules) => {
      const vm = members.get(cluster.id) ?? [];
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
    for (const rulesSpec of changesFor(cluster.ref, named)) {
      await runTask(vcenter, job, {
        method: 'ReconfigureComputeResource_Task',
        on: cluster.ref,
        with: { spec: { $type: 'ClusterConfigSpecEx', rulesSpec }, modify: true },
        purpose,
      });
    }
  }
}

async function clustersIn(vcenter: Vcenter, { hostFolder }: Datacenter): Promise<MoRef[]> {
  return (await vcenter.list(hostFolder, [INTO_FOLDERS], { [CLUSTER]: ['name'] })).map(({ ref }) => ref);
}

/** The members that exist, by their cluster's id. Throws if a strict policy cannot hold where they are. */
async function membersByCluster(
  vcenter: Vcenter,
  job: Job,
  placement: PlacementSpec,
): Promise<Map<string, MoRef[]>> {
  const refs: MoRef[] = [];
  for (const { mark } of placement.members) {
    const ref = await searchVm(vcenter, vmId(job.owner, mark));
    if (ref) refs.push(ref);
  }
  const vms = await vcenter.collector.read(refs, ['runtime.host']);
  const hostRefs = new Map(vms.map((vm) => [vm.get('runtime.host').text, vm.get('runtime.host').ref]));
  const members = new Map<string, MoRef[]>();
  const refuse = (cause: string): void => {
    if (placement.strict)
      throw new VimError(
        `The placement "${placement.name}" cannot hold: ${cause}. Give its groups one cluster as their zone.`,
      );
  };
  for (const host of await vcenter.collector.read([...hostRefs.values()], ['parent'])) {
    const { type, id } = host.get('parent').ref;
    const guests = vms.filter((vm) => vm.get('runtime.host').text === host.ref.id).map(({ ref }) => ref);
    members.set(id, [...(members.get(id) ?? []), ...guests]);
    if (placement.type === 'anti_affinity' && type !== CLUSTER && guests.length > 1)
      refuse('its VMs share a host that is in no cluster');
  }
  if (placement.type === 'affinity' && members.size > 1) refuse('its VMs are in different clusters');
  return members;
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
