import type { DeploymentView } from '@refit/messages';
import { sleep } from '@refit/runtime';
import { hasKpis } from '../../support/agreement.ts';
import { RESTLESS } from '../../support/random-requests.ts';
import type { Observer } from '../observer.ts';
import type { User } from '../user.ts';
import type { Violations } from '../violations.ts';

/** Several times what it takes for every VM to use up its tries in turn. */
const LONGEST_MS = 120_000;
/** Longer than a poll and the longest pause between two tries together. */
const QUIET_MS = 3500;

export const hasRestlessRule = ({ config }: DeploymentView, group?: string) =>
  config.vm_group?.some(
    ({ name, rules }) =>
      name === (group ?? name) && rules?.admin_rules?.rule?.some(({ event_name }) => event_name === RESTLESS),
  ) ?? false;

/** Waits until nothing runs, and Refit has dealt with every VM that is silent. Gives false if its own work never ends. */
export async function comesToRest(observer: Observer, violations: Violations) {
  const { user } = observer;
  const began = Date.now();
  let [seq, activeAt] = [-1, began];
  let waitingFor: string[] = [];
  for (; Date.now() - began < LONGEST_MS; await sleep(300)) {
    const view = await observer.look();
    if (!view) return true;
    const busy = view.running !== undefined || view.queued.length > 0;
    if (busy || view.seq !== seq) [seq, activeAt] = [view.seq, Date.now()];
    const unsettled = hasRestlessRule(view) || user.world.monitorCutOff;
    waitingFor = [...(view.running ? [view.running] : view.queued), ...undecided(user, view)];
    if (waitingFor.length === 0 && (!unsettled || Date.now() - activeAt >= QUIET_MS)) return true;
  }

  const lately = user.world.events.filter(
    ({ requestId, eventTime }) =>
      requestId.startsWith('auto-') && Date.now() - Date.parse(eventTime) < LONGEST_MS / 4,
  );
  if (lately.length === 0) throw new Error(`Refit does nothing more about ${waitingFor.join(', ')}.`);
  const types = new Set(lately.map(({ escEvent }) => escEvent.event.type));
  violations.add(
    'automatic work never ends',
    `after ${LONGEST_MS / 1000} s it still sends ${[...types].join(', ')}.`,
  );
  return false;
}

/** The VMs that are booting or silent, and that Refit has neither put in error nor left to the operator. */
function undecided(user: User, view: DeploymentView) {
  const silent = new Set(user.vim().vms.flatMap(({ id, alive }) => (alive ? [] : id)));
  const isLeftToOperator = (name: string) =>
    /MANUAL_RECOVERY_NEEDED|RECOVERY_CANCELLED|MONITOR_UNSET/.test(
      user.world.events.findLast(({ vm, escEvent }) => vm === name && escEvent.event.type !== 'VM_UPDATED')
        ?.escEvent.event.type ?? '',
    );
  return view.vms
    .filter(
      ({ name, state, vm_id = '', vm_group }) =>
        hasKpis(view, vm_group) &&
        (state === 'VM_INERT_STATE'
          ? !isLeftToOperator(name)
          : state === 'VM_ALIVE_STATE' && silent.has(vm_id)),
    )
    .map(({ name }) => name);
}
