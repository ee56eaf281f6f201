import type { DeploymentSummary, DeploymentView, VmView } from '@refit/messages';
import { differences } from './planning/builds.ts';
import { Dossier } from './state/dossier.ts';
import type { Vm } from './state/records.ts';
import type { State } from './state/state.ts';

export function summaryOf({ ref, head, plan }: Dossier): DeploymentSummary | undefined {
  const { id, tenantId, state, revision } = head;
  return state && { ...ref, id, tenant_id: tenantId, state, revision, running: plan.find()?.request.id };
}

/** A deployment as users see it; undefined if it is not deployed. */
export function viewOf(state: State): DeploymentView | undefined {
  const records = new Dossier(state);
  const summary = summaryOf(records);
  const config = records.config.find();
  if (!summary || !config) return undefined;

  const resources = records.resources.all().sort((a, b) => a.name.localeCompare(b.name));
  const subnets = resources.filter((resource) => resource.kind === 'subnet');
  const run = records.run.find();
  return {
    ...summary,
    seq: records.head.seq,
    config,
    vms: records.vmsOf('all').map((vm) => vmView(records, vm)),
    networks: resources
      .filter(({ kind }) => kind === 'network')
      .map(({ name, id }) => ({
        name,
        id,
        subnets: subnets
          .filter(({ network }) => network === name)
          .map((subnet) => ({ name: subnet.name, id: subnet.id, cidr: subnet.cidr })),
      })),
    plan: run && {
      requestId: records.plan.get().request.id,
      phase: run.phase,
      steps: records.steps
        .all()
        .sort((a, b) => a.number - b.number)
        .flatMap(({ id, status, shown }) => (shown ? { id, status, ...shown } : [])),
    },
    queued: [...records.head.queue],
    retryable: records.setback.find()?.ids.at(-1),
  };
}

function vmView(records: Dossier, vm: Vm): VmView {
  const build = records.builds.get(vm.build);
  return {
    name: vm.name,
    vm_id: vm.instance?.id,
    vm_group: vm.group,
    vim_id: vm.site.vim,
    state: vm.muted && vm.state === 'VM_ALIVE_STATE' ? 'VM_MONITOR_DISABLED_STATE' : vm.state,
    image: build.image,
    flavor: build.flavor,
    out_of_date: differences(build, records.builds.get(records.groups.find(vm.group) ?? vm.build)),
    host_id: vm.instance?.hostId,
    hostname: vm.instance?.hostname,
    interfaces: vm.nics.flatMap(({ actual, declared }) =>
      actual ? { ...actual, network: declared.network, network_id: actual.network } : [],
    ),
  };
}
