import {
  type DeploymentRef,
  type DeploymentSummary,
  type DeploymentView,
  timeText,
  type VmView,
} from '@refit/messages';
import { type VmGroup, withheld } from '@refit/model';
import { groupNamed } from '../config/accessors.ts';
import { STAGES } from '../config/hooks.ts';
import { sizeGib } from '../config/volumes.ts';
import {
  countByGroup,
  countVms,
  type HealthInputs,
  type HealthRecord,
  judgeHealth,
} from '../state/health.ts';
import type { Plan } from '../state/plan.ts';
import type { Head, Vm } from '../state/records.ts';
import { ONLY, type Records, recordsOf, type State, type TableName } from '../state/state.ts';
import { differences } from '../state/templates.ts';
import { triesKey } from '../state/tries.ts';
import { escState } from '../state/vm-status.ts';
import { kpiViews } from './kpi-views.ts';

export function summaryOf(
  ref: DeploymentRef,
  head: Head,
  plan: Plan | undefined,
  record: HealthRecord | undefined,
): DeploymentSummary | undefined {
  const { id, tenantId, state, revision } = head;
  if (!state || !record) return undefined;
  const { health, unhealthySince, alive, wanted } = record;
  return {
    ...ref,
    id,
    tenant_id: tenantId,
    state,
    revision,
    running: plan?.request.id,
    health,
    unhealthy_since: unhealthySince === undefined ? undefined : timeText(unhealthySince),
    vms_alive: alive,
    vms_wanted: wanted,
  };
}

/** A deployment as users see it; undefined if it is not deployed. */
export function viewOf(state: State): DeploymentView | undefined {
  const only = <Name extends TableName>(table: Name): Records[Name] | undefined =>
    recordsOf(state, table).get(ONLY);
  const all = <Name extends TableName>(table: Name): Records[Name][] => [...recordsOf(state, table).values()];
  const [head, config, plan, run] = [only('head'), only('config'), only('plan'), only('run')];
  if (!head || !config) return undefined;
  // Stored format 1 has no such record until the deployment's next decision.
  const health = only('health') ?? healthOf({ head, config, plan }, all('vms'));
  const summary = summaryOf(state.ref, head, plan, health);
  if (!summary) return undefined;

  const resources = all('resources').sort((a, b) => a.name.localeCompare(b.name));
  const subnets = resources.filter((resource) => resource.kind === 'subnet');
  return {
    ...summary,
    seq: head.seq,
    config: withheld(config),
    vms: all('vms')
      .sort((a, b) => a.born - b.born)
      .map((vm) => vmView(state, vm, groupNamed(config, vm.group))),
    networks: resources
      .filter(({ kind }) => kind === 'network')
      .map(({ name, id }) => ({
        name,
        id,
        subnets: subnets
          .filter(({ network }) => network === name)
          .map((subnet) => ({ name: subnet.name, id: subnet.id, cidr: subnet.cidr })),
      })),
    plan: plan &&
      run && {
        requestId: plan.request.id,
        phase: run.phase,
        steps: all('steps')
          .sort((a, b) => a.number - b.number)
          .flatMap(({ id, status, shown, outage }) => {
            const awaitsTurn = status === 'running' && outage?.stage === 'waiting';
            return shown ? { id, status: awaitsTurn ? 'waiting' : status, ...shown } : [];
          }),
      },
    queued: [...head.queue],
    retryable: only('lastFailure')?.ids.at(-1),
  };
}

function healthOf(inputs: Omit<HealthInputs, 'sizeOfGroup'>, vms: readonly Vm[]): HealthRecord {
  const sizes = countByGroup(vms);
  return judgeHealth({ ...inputs, sizeOfGroup: (name) => sizes.get(name) }, countVms(vms));
}

function vmView(state: State, vm: Vm, group: VmGroup | undefined): VmView {
  const templates = recordsOf(state, 'templates');
  const template = templates.get(vm.template);
  if (!template) throw new Error(`The template of VM ${vm.name} is missing.`);
  const notes = notesOn(state, vm);
  return {
    name: vm.name,
    vm_id: vm.instance?.id,
    vm_group: vm.group,
    vim_id: vm.site.vim,
    state: escState(vm),
    image: template.image,
    flavor: template.flavor,
    out_of_date: differences(
      template,
      templates.get(recordsOf(state, 'groups').get(vm.group) ?? '') ?? template,
    ),
    notes: notes.length > 0 ? notes : undefined,
    kpis: group ? kpiViews(vm, group) : [],
    host_id: vm.instance?.hostId,
    hostname: vm.instance?.hostname,
    volumes: vm.volumes?.map(({ declared, id }) => ({
      name: declared.name,
      id,
      size_gib: sizeGib(declared),
    })),
    interfaces: vm.nics.flatMap(({ actual, declared }) =>
      actual ? { ...actual, network: declared.network, network_id: actual.network } : [],
    ),
  };
}

function notesOn(state: State, vm: Vm): string[] {
  const suspended = (key: string): boolean => recordsOf(state, 'tries').get(key)?.suspendedFor !== undefined;
  const former = vm.formerKpi && (vm.formerKpi.event_name ? 'the old KPI' : "the VIM's power state");
  const owed = recordsOf(state, 'owed').get(vm.name);
  const kept =
    recordsOf(state, 'spares')
      .get(vm.name)
      ?.devices.filter(({ kind }) => kind === 'volume') ?? [];
  const { software } = vm;
  const group = software && groupNamed(recordsOf(state, 'config').get(ONLY), vm.group);
  return [
    owed?.stages.includes(STAGES.resume) && 'It has been drained, and has not been resumed yet.',
    owed?.failure && `${owed.failure} Correct the policy, or recover the service to run it again.`,
    software?.partial && 'An upgrade of its software has begun, and has not ended.',
    group &&
      !software.partial &&
      software.version !== group.software_version &&
      `It still runs the software version ${software.version ?? '(none)'}.`,
    ...kept.map(
      ({ name }) => `The volume ${name} is not attached. It is kept until a change of the group succeeds.`,
    ),
    former && `The new liveness KPI has not held on this VM yet, so ${former} still judges it.`,
    suspended(triesKey({ group: vm.group, vm: vm.name })) &&
      'Automatic recovery has given up on this VM, or was cancelled. Recover it by hand.',
    suspended(triesKey({ group: vm.group })) &&
      'Automatic scaling has given up on this group, or was cancelled. An edit of the group starts it again.',
  ].filter((note) => typeof note === 'string');
}
