import { check, inspect } from './checks.ts';
import { awaitAlive, setMonitoring } from './liveness.ts';
import { announceNics, attachNic, detachNic, moveNic } from './nics.ts';
import { power } from './power.ts';
import { grace, recover } from './recovery.ts';
import { createResource, deleteResource, deleteUntracked } from './resources.ts';
import type { Behaviour, Task, TaskKind, TaskOf } from './task.ts';
import { createVm, deleteVm } from './vms.ts';

const BEHAVIOURS: { readonly [Kind in TaskKind]: Behaviour<TaskOf<Kind>> } = {
  check,
  inspect,
  create_resource: createResource,
  delete_resource: deleteResource,
  delete_untracked: deleteUntracked,
  create_vm: createVm,
  delete_vm: deleteVm,
  attach_nic: attachNic,
  detach_nic: detachNic,
  move_nic: moveNic,
  announce_nics: announceNics,
  power,
  set_monitoring: setMonitoring,
  await_alive: awaitAlive,
  grace,
  recover,
};

export function behaviourOf(task: Task): Behaviour<Task> {
  return BEHAVIOURS[task.kind] as Behaviour<Task>;
}
