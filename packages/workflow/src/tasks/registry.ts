import type { Task, TaskKind, TaskOf } from '../state/task.ts';
import { check, inspect } from './checks.ts';
import type { TaskHandler } from './handler.ts';
import { runHook, runOwed, runStage, tryHook } from './hooks.ts';
import { awaitAlive, probe, setMonitoring, settle } from './liveness.ts';
import { insertNic, replugNic, unplugNic } from './nic-order.ts';
import { announceUpdate, attachNic, detachNic, moveNic } from './nics.ts';
import { takeOut, verifyBatches } from './outage.ts';
import { updatePort } from './ports.ts';
import { power, readPower } from './power.ts';
import { recover, recoveryWait } from './recovery.ts';
import { createResource, deleteResource, deleteUntracked } from './resources.ts';
import { recordUpgrade, upgrade } from './software.ts';
import { createPort, createVolume, deleteSpare, tryDeleteSpare } from './spares.ts';
import { checkVm, createVm, deleteVm } from './vms.ts';
import { attachVolume, detachVolume, forgetVolume } from './volumes.ts';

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
  create_volume: createVolume,
  delete_spare: deleteSpare,
  try_delete_spare: tryDeleteSpare,
  update_port: updatePort,
  insert_nic: insertNic,
  attach_nic: attachNic,
  unplug_nic: unplugNic,
  replug_nic: replugNic,
  detach_nic: detachNic,
  move_nic: moveNic,
  announce_update: announceUpdate,
  attach_volume: attachVolume,
  detach_volume: detachVolume,
  forget_volume: forgetVolume,
  run_hook: runHook,
  try_hook: tryHook,
  run_stage: runStage,
  run_owed: runOwed,
  upgrade,
  record_upgrade: recordUpgrade,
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
