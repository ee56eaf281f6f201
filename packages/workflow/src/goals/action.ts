import type { Action, Deployment } from '@refit/model';
import { converge } from '../planning/converge.ts';
import { awaiting, type Point, type Sketch, START, shownFor } from '../planning/graph.ts';
import type { Proposal } from '../planning/proposal.ts';
import { inWaves } from '../planning/startup.ts';
import { recovering } from '../planning/vm-steps.ts';
import { groupNamed, groupPath, sizeOf } from '../settings.ts';
import type { Vm } from '../state/records.ts';
import { aliveAfter, SUSPENDED } from './closings.ts';
import { everything, vmsToRemove } from './common.ts';

const isOff = ({ state }: Vm): boolean => state === 'VM_SHUTOFF_STATE';

function powering(vm: Vm, action: 'start' | 'stop' | 'reboot'): Sketch {
  const summary = `${{ start: 'Start', stop: 'Stop', reboot: 'Reboot' }[action]} VM ${vm.name}`;
  return {
    tasks: [{ kind: 'power', vm: vm.name, action }],
    shown: shownFor(vm, summary, action === 'start' ? undefined : 'interrupts', action === 'reboot'),
  };
}

function monitoring(vm: Vm, on: boolean, quietly?: boolean): Sketch {
  return {
    tasks: [{ kind: 'set_monitoring', vm: vm.name, on, quietly }],
    shown: shownFor(vm, `Turn the monitoring of VM ${vm.name} ${on ? 'on' : 'off'}`),
  };
}

/** Takes up all that earlier plans left undone, and brings back every VM that is down or in error. */
export function proposeRepair(proposal: Proposal, config: Deployment): void {
  const scope = new Set([...everything(proposal.draft, config), ...proposal.draft.head.unfinished]);
  proposal.repairs = true;
  const chosen = [...vmsToRemove(proposal).values()].filter((vm) => vm !== undefined);
  converge(proposal, { config, scope, chosen, revive: true, rollout: proposal.request.options.rollout });
}

function admits(proposal: Proposal, action: Action): boolean {
  const { state } = proposal.draft.head;
  if (state === 'SERVICE_ERROR_STATE' && action !== 'RECOVER') {
    proposal.reject(
      [],
      `${action} is not allowed while the service is in error state. Recover it, or retry the failed request.`,
    );
  } else if (state === 'SERVICE_STOPPED_STATE' && action !== 'START' && action !== 'STOP') {
    proposal.reject([], `${action} is not allowed while the service is stopped. Start it first.`);
  }
  return !proposal.rejected;
}

function boot(proposal: Proposal, config: Deployment, vms: readonly Vm[], action: 'start' | 'reboot'): void {
  const { graph } = proposal;
  inWaves(config, vms).reduce((point: Point, wave) => {
    const powered = graph.stage(
      point,
      wave.map((vm) => powering(vm, action)),
    );
    return graph.unbounded(
      powered,
      wave.map((vm) => awaiting(vm, { recoverable: true, rebooted: action === 'reboot' })),
    );
  }, START);
}

export function proposeServiceAction(proposal: Proposal, config: Deployment, action: Action): void {
  if (!admits(proposal, action)) return;
  const { graph, draft } = proposal;
  const vms = draft.vmsOf('all');
  switch (action) {
    case 'STOP':
      proposal.during = 'SERVICE_STOPPING_STATE';
      proposal.closing = { type: 'SERVICE_STOPPED', ...SUSPENDED };
      graph.stage(
        START,
        vms.filter((vm) => !isOff(vm)).map((vm) => powering(vm, 'stop')),
      );
      break;
    case 'START':
      proposal.during = 'SERVICE_STARTING_STATE';
      proposal.closing = aliveAfter('start');
      boot(proposal, config, vms.filter(isOff), 'start');
      break;
    case 'REBOOT':
      proposal.during = 'SERVICE_REBOOTING_STATE';
      proposal.closing = aliveAfter('reboot');
      boot(proposal, config, vms, 'reboot');
      break;
    case 'DISABLE_MONITOR':
      proposal.closing = { type: 'SERVICE_MONITOR_UNSET', ...SUSPENDED };
      graph.unbounded(
        START,
        vms.map((vm) => monitoring(vm, false)),
      );
      break;
    case 'ENABLE_MONITOR': {
      proposal.closing = { ...aliveAfter('set monitor'), success: 'Service group set monitor successfully' };
      const set = graph.unbounded(
        START,
        vms.map((vm) => monitoring(vm, true, true)),
      );
      graph.unbounded(
        set,
        vms.filter((vm) => !isOff(vm)).map((vm) => awaiting(vm, { recoverable: true })),
      );
      break;
    }
    case 'RECOVER':
      proposal.closing = aliveAfter('recovery');
      proposeRepair(proposal, config);
  }
}

export function proposeVmAction(
  proposal: Proposal,
  config: Deployment,
  name: string,
  action: Action,
  force = false,
): void {
  const { graph, draft } = proposal;
  const vm = draft.vms.find(name);
  const group = vm && groupNamed(config, vm.group);
  if (!vm || !group) {
    proposal.reject(
      [],
      `The deployment's groups have no VM named ${name}. Its status lists the names.`,
      'data-missing',
    );
    return;
  }
  if (!admits(proposal, action)) return;

  if ((action === 'STOP' || action === 'REBOOT') && !force && vm.state === 'VM_ALIVE_STATE') {
    const alive = draft.vmsOf(new Set([vm.group])).filter(({ state }) => state === 'VM_ALIVE_STATE').length;
    const { min } = sizeOf(group);
    if (alive <= min) {
      proposal.reject(
        groupPath(vm.group),
        `${action} would leave ${alive - 1} of the group's VMs alive, below its min_active of ${min}. Set force to true to go ahead.`,
      );
    }
  }
  switch (action) {
    case 'STOP':
      graph.stage(START, isOff(vm) ? [] : [powering(vm, 'stop')]);
      break;
    case 'START':
      boot(proposal, config, vm.state === 'VM_ALIVE_STATE' ? [] : [vm], 'start');
      break;
    case 'REBOOT':
      boot(proposal, config, [vm], 'reboot');
      break;
    case 'DISABLE_MONITOR':
    case 'ENABLE_MONITOR':
      graph.stage(START, [monitoring(vm, action === 'ENABLE_MONITOR')]);
      break;
    case 'RECOVER':
      graph.stage(START, [recovering(vm)]);
  }
}
