import type { Deployment } from '@refit/model';
import { groupNamed } from '../config/accessors.ts';
import { inStartupOrder } from '../config/startup.ts';
import { START } from '../planning/graph.ts';
import type { Proposal } from '../planning/proposal.ts';
import { refreshTemplate } from '../planning/templates.ts';
import { awaiting, recovering, settling, shownFor, verifying } from '../planning/vm-steps.ts';
import type { Intent } from '../state/input.ts';
import type { StepSpec } from '../state/plan.ts';
import type { Vm } from '../state/records.ts';
import type { Task } from '../state/task.ts';
import { isRunning } from '../state/vm-status.ts';
import { outage } from '../tasks/outage.ts';
import { recovery } from '../tasks/recovery.ts';
import { checkServiceAction, checkVmAction } from '../validation/actions.ts';
import { aliveAfter, SUSPENDED } from './final-events.ts';
import { proposeServiceRecovery } from './repair.ts';

type ActionIntent = Extract<Intent, { kind: 'action' }>;

function powering(vm: Vm, action: 'start' | 'stop' | 'reboot'): StepSpec {
  const task: Task = { kind: 'power', vm: vm.name, action };
  if (action === 'start') return { tasks: [task], shown: shownFor(vm, `Start VM ${vm.name}`) };
  const summary = `${action === 'stop' ? 'Stop' : 'Reboot'} VM ${vm.name}`;
  return {
    tasks: outage(vm.name, 'none', [task]),
    shown: shownFor(vm, summary, { impact: 'interrupts', irreversible: action === 'reboot' }),
  };
}

function monitoring(vm: Vm, on: boolean, quietly?: boolean): StepSpec {
  return {
    tasks: [{ kind: 'set_monitoring', vm: vm.name, on, quietly }],
    shown: shownFor(vm, `Turn the monitoring of VM ${vm.name} ${on ? 'on' : 'off'}`),
  };
}

/** Starts or reboots `vms` in start-up order. Those in `booting` are already on their way, and are only waited for. */
function boot(
  { graph }: Proposal,
  config: Deployment,
  action: 'start' | 'reboot',
  vms: readonly Vm[],
  booting: readonly Vm[] = [],
): void {
  const powered = new Set(vms);
  const stages = inStartupOrder(config, [...new Set([...vms, ...booting])]).flatMap((wave) => [
    wave.filter((vm) => powered.has(vm)).map((vm) => powering(vm, action)),
    wave.map((vm) => awaiting(vm, { recoverable: true, rebooted: action === 'reboot' })),
  ]);
  graph.stages(START, stages);
}

function rebootInBatches(proposal: Proposal, vms: readonly Vm[], booting: readonly Vm[]): void {
  const steps = vms.map((vm): StepSpec => {
    const work: Task[] = [
      { kind: 'power', vm: vm.name, action: 'reboot' },
      { kind: 'await_alive', vm: vm.name, rebooted: true },
      ...settling(proposal, vm),
    ];
    return { ...powering(vm, 'reboot'), tasks: outage(vm.name, 'batch', work) };
  });
  const waits = booting.filter((vm) => !vms.includes(vm)).map((vm) => awaiting(vm, { rebooted: true }));
  proposal.graph.stages(START, [waits, steps, verifying(steps)]);
}

export function proposeServiceAction(
  proposal: Proposal,
  config: Deployment,
  { action, only }: ActionIntent,
): void {
  checkServiceAction(proposal, action);
  if (proposal.rejected) return;
  const { graph, ctx, request } = proposal;
  const vms = ctx.vmsOf();
  const running = vms.filter(isRunning);
  const booting = vms.filter(({ status }) => status === 'booting');
  const left = only && new Set(only);
  switch (action) {
    case 'STOP':
      proposal.during = 'SERVICE_STOPPING_STATE';
      proposal.finalEvent = { type: 'SERVICE_STOPPED', ...SUSPENDED };
      graph.stage(
        START,
        running.map((vm) => powering(vm, 'stop')),
      );
      return;
    case 'START': {
      proposal.during = 'SERVICE_STARTING_STATE';
      proposal.finalEvent = aliveAfter('start');
      const wanted = vms.filter(({ name, status }) =>
        left ? left.has(name) && ['stopped', 'failed'].includes(status) : status === 'stopped',
      );
      return boot(proposal, config, 'start', wanted, booting);
    }
    case 'REBOOT': {
      proposal.during = 'SERVICE_REBOOTING_STATE';
      proposal.finalEvent = aliveAfter('reboot');
      const wanted = running.filter(({ name }) => left?.has(name) ?? true);
      return request.options.rollout
        ? rebootInBatches(proposal, wanted, booting)
        : boot(proposal, config, 'reboot', wanted, booting);
    }
    case 'DISABLE_MONITOR':
      proposal.finalEvent = { type: 'SERVICE_MONITOR_UNSET', ...SUSPENDED };
      graph.stage(
        START,
        vms.map((vm) => monitoring(vm, false)),
      );
      return;
    case 'ENABLE_MONITOR':
      proposal.finalEvent = {
        ...aliveAfter('set monitor'),
        success: 'Service group set monitor successfully',
      };
      graph.stages(START, [
        vms.map((vm) => monitoring(vm, true, true)),
        running.map((vm) => awaiting(vm, { recoverable: true })),
      ]);
      return;
    case 'RECOVER':
      return proposeServiceRecovery(proposal, config);
  }
}

export function proposeVmAction(
  proposal: Proposal,
  config: Deployment,
  name: string,
  { action, force = false }: ActionIntent,
): void {
  const { graph, ctx } = proposal;
  const vm = ctx.vms.find(name);
  const group = vm && groupNamed(config, vm.group);
  if (!vm || !group)
    return proposal.reject(
      [],
      `The deployment's groups have no VM named ${name}. Its status lists the names.`,
      'data-missing',
    );
  checkVmAction(proposal, group, vm, action, force);
  switch (action) {
    case 'STOP':
      graph.stage(START, isRunning(vm) ? [powering(vm, 'stop')] : []);
      return;
    case 'START':
      if (vm.status === 'alive') return;
      return boot(proposal, config, 'start', vm.status === 'booting' ? [] : [vm], [vm]);
    case 'REBOOT':
      return boot(proposal, config, 'reboot', [vm]);
    case 'DISABLE_MONITOR':
    case 'ENABLE_MONITOR':
      graph.stage(START, [monitoring(vm, action === 'ENABLE_MONITOR')]);
      return;
    case 'RECOVER':
      refreshTemplate(proposal, vm.group, vm.site);
      graph.stage(START, [recovering(proposal, vm, recovery({ vm: name }))]);
  }
}
