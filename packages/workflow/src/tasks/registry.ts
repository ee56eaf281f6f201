import type { Task, TaskKind, TaskOf } from '../state/task.ts';
import { check, inspect } from './checks.ts';
import type { TaskHandler } from './handler.ts';
import { awaitAlive, probe, setMonitoring, settle } from './liveness.ts';
import { insertNic, replugNic, unplugNic } from './nic-order.ts';
import { announceNics, attachNic, detachNic, moveNic } from './nics.ts';
import { takeOut, verifyBatches } from './outage.ts';
import { createPort, deletePort, updatePort } from './ports.ts';
import { power, readPower } from './power.ts';
import { recover, recoveryWait } from './recovery.ts';
import { createResource, deleteResource, deleteUntracked } from './resources.ts';
import { checkVm, createVm, deleteVm } from './vms.ts';

const HANDLERS: { readonly [Kind in TaskKind]: TaskHandler<TaskOf<Kind>> } = {
  check,
  inspect,
  read_power: readPower,
  create_resource: createResource,
  delete_resource: deleteResource,
  delete_untracked: deleteUntracked,
  take_out: takeOut,
  verify_batches: verifyBatches,
  check_vm: checkVm,
  create_vm: createVm,
  delete_vm: deleteVm,
  power,
  create_port: createPort,
  delete_port: deletePort,
  update_port: updatePort,
  insert_nic: insertNic,
  attach_nic: attachNic,
  unplug_nic: unplugNic,
  replug_nic: replugNic,
  detach_nic: detachNic,
  move_nic: moveNic,
  announce_nics: announceNics,
  set_monitoring: setMonitoring,
  await_alive: awaitAlive,
  probe,
  settle,
  recovery_wait: recoveryWait,
  recover,
  fail: { review: ({ error }) => ({ is: 'failed', reason: error.reason }) },
};

export function handlerOf(task: Task): TaskHandler<Task> {
  return HANDLERS[task.kind] as TaskHandler<Task>;
}
