import {
  type DeploymentStatus,
  type Fault,
  type KpiView,
  shortVmName,
  type VmState,
  type VmView,
  type WayOut,
} from '@refit/messages';
import { HEALTH_STYLES } from './deployments.ts';
import { showRepeating, showTrigger, statusText } from './requests.ts';
import { commandLine, count, deploymentText, escapeControls, since, styled, table } from './text.ts';

/** The table of VMs shows the rest. */
const MOST_FAULTS = 10;
const VM_NAME = /\S+_[0-9a-f-]{36}(?=[\s\].,:]|$)/g;

export interface StatusOptions {
  /** Show VMs under their short names, where those are unique. */
  readonly short?: boolean;
  /** What a suggested command needs in order to reach the same gateway. */
  readonly flags?: readonly string[];
}

export function showStatus(status: DeploymentStatus, { short, flags = [] }: StatusOptions = {}): string[] {
  const { tenant, name, state, revision, health, vms, vms_alive, vms_wanted, unhealthy_since } = status;
  const { faults = [], ways_out = [] } = status;
  const shorts = uniqueShortNames(vms);
  const shorten = (text: string): string =>
    short
      ? text.replace(VM_NAME, (found) => (isShortened(found, shorts) ? shortVmName(found) : found))
      : text;
  const style = HEALTH_STYLES[health];
  const how = `${health}${unhealthy_since ? ` ${since(unhealthy_since)}` : ''}`;
  const more = faults.length - MOST_FAULTS;
  const lines = [
    `${styled('bold', `${tenant}/${name}`)}  ${styled(style, state)}  revision ${revision}`,
    styled(style, `${vms_alive} of ${count(vms_wanted, 'VM')} alive, ${how}`),
    ...showActivity(status),
    ...(faults.length > 0 ? ['', 'What is wrong:', ...faults.slice(0, MOST_FAULTS).flatMap(showFault)] : []),
    ...(more > 0 ? [`  and ${more} more`] : []),
    ...(ways_out.length > 0 ? ['', 'What you can do:'] : []),
  ];
  return [
    ...lines.map(shorten),
    ...ways_out.flatMap((way) => [
      `  ${escapeControls(shorten(way.summary))}:`,
      `    ${commandOf(way, deploymentText(status), shorts, flags)}`,
    ]),
    '',
    ...showVms(vms, (vm) => (short && shorts.get(vm)) || vm),
  ];
}

function uniqueShortNames(vms: readonly VmView[]): Map<string, string> {
  const owners = new Map<string, string | undefined>();
  for (const { name } of vms) owners.set(shortVmName(name), owners.has(shortVmName(name)) ? undefined : name);
  return new Map(
    [...owners].flatMap(([short, name]) => (name === undefined ? [] : [[name, short] as const])),
  );
}

/** ESC's messages put a VM's name in brackets. */
function isShortened(word: string, shorts: ReadonlyMap<string, string>): boolean {
  return shorts.has(word.replace(/^\[/, ''));
}

function showActivity(status: DeploymentStatus): string[] {
  const { plan, queued, running_kind, triggers = [], repeating = [], last_failure, faults = [] } = status;
  const done = plan?.steps.filter((step) => step.status === 'done').length;
  const kind = running_kind ? ` (${running_kind})` : '';
  const explained = faults.some(({ requestId, vm }) => !vm && requestId === last_failure?.requestId);
  const lines = [
    plan &&
      `Request ${plan.requestId} is ${plan.phase}${kind}: ${done} of ${count(plan.steps.length, 'step')} done.`,
    ...triggers.slice(0, MOST_FAULTS).map((trigger) => `Set off by ${showTrigger(trigger)}.`),
    queued.length > 0 && `Waiting: ${queued.join(', ')}`,
    last_failure &&
      !explained &&
      `At ${last_failure.time.slice(0, 19)}Z, request ${last_failure.requestId} ${statusText(last_failure)}: ${last_failure.reason}`,
  ];
  return [
    ...lines.flatMap((line) => (line ? escapeControls(line) : [])),
    ...repeating.map((step) => styled('yellow', showRepeating(step))),
  ];
}

function showFault({ message, since: first, requestId }: Fault): string[] {
  const about = [...(first ? [since(first)] : []), ...(requestId ? [`request ${requestId}`] : [])];
  return [
    `  ${escapeControls(message)}`,
    ...(about.length > 0 ? [styled('dim', `    ${about.join(', ')}`)] : []),
  ];
}

function commandOf(
  { action, vm, revision, requestId, options }: WayOut,
  deployment: string,
  shorts: ReadonlyMap<string, string>,
  flags: readonly string[],
): string {
  const command = [action, ...flags, ...(options?.forget ? ['--forget'] : [])];
  if (requestId !== undefined) return commandLine(command, requestId);
  if (revision !== undefined) return commandLine(command, deployment, String(revision));
  return commandLine(command, deployment, ...(vm === undefined ? [] : [shorts.get(vm) ?? vm]));
}

function showState(state: VmState): string {
  if (state.includes('ERROR')) return styled('red', state);
  return styled(state === 'VM_ALIVE_STATE' ? 'green' : 'yellow', state);
}

function showKpi({ name, value = '-', liveness, holds }: KpiView): string {
  return styled(liveness && holds === false ? 'red' : undefined, `${name}=${value}`);
}

function showVms(vms: readonly VmView[], nameOf: (vm: string) => string): string[] {
  const heading = (text: string, used: (vm: VmView) => boolean): string => (vms.some(used) ? text : '');
  return [
    ...table(
      [
        'VM',
        'GROUP',
        'STATE',
        'IMAGE',
        'INTERFACES',
        heading('VOLUMES', ({ volumes = [] }) => volumes.length > 0),
        heading('KPIS', ({ kpis = [] }) => kpis.length > 0),
        heading('OUT OF DATE', (vm) => vm.out_of_date.length > 0),
      ],
      vms.map(({ name, vm_group, state, image, interfaces, volumes = [], kpis = [], out_of_date }) => [
        escapeControls(nameOf(name)),
        escapeControls(vm_group),
        showState(state),
        escapeControls(image),
        escapeControls(
          interfaces
            .map(({ network, ip_address }) => (ip_address ? `${network}=${ip_address}` : network))
            .join(' '),
        ),
        escapeControls(
          volumes.map((one) => (one.size_gib ? `${one.name}=${one.size_gib}GiB` : one.name)).join(' '),
        ),
        kpis.map(showKpi).join(' '),
        styled('yellow', out_of_date.join(', ')),
      ]),
    ),
    ...vms.flatMap(({ name, notes = [] }) =>
      notes.map((note) => styled('yellow', `${nameOf(name)}: ${note}`)),
    ),
  ];
}
