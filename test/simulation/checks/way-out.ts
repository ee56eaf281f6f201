import type { DeploymentView } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import * as doc from '../../support/documents.ts';
import { type RandomRequest, RESTLESS } from '../../support/random-requests.ts';
import type { SeededRandom } from '../../support/seeded-random.ts';
import type { Observer } from '../observer.ts';
import { NAME } from '../user.ts';
import type { Violations } from '../violations.ts';
import { comesToRest, hasRestlessRule } from './rest.ts';

const REF = { tenant: doc.TENANT, name: NAME };
const REMOVE = { '@operation': 'remove' };
const ROUNDS = 3;

/** What an operator might try. Each gives no request if it does not apply. */
type Remedy = (
  view: DeploymentView,
  observer: Observer,
) => Promise<RandomRequest | undefined> | RandomRequest | undefined;

const isInOrder = ({ state, vms }: DeploymentView) =>
  /ACTIVE|STOPPED/.test(state) && vms.every((vm) => /ALIVE|SHUTOFF|MONITOR_DISABLED/.test(vm.state));

function editEach(view: DeploymentView, change: (group: VmGroup) => object | false | undefined) {
  const groups = (view.config.vm_group ?? []).flatMap((group) => {
    const content = change(group);
    return content && Object.keys(content).length > 0 ? { name: group.name, ...content } : [];
  });
  return groups.length > 0 ? { body: doc.editGroups(NAME, ...groups) } : undefined;
}

const failingVms = ({ vms }: DeploymentView) =>
  vms.filter(({ state }) => !/ALIVE|SHUTOFF|MONITOR_DISABLED/.test(state));

const correctMonitoring: Remedy = (view, { user }) =>
  editEach(view, ({ name, kpi_data }) => {
    const alive = kpi_data?.kpi?.find(({ event_name }) => event_name === 'VM_ALIVE');
    if (!alive) return undefined;
    const type = user.world.monitorCutOff ? 'PowerState' : 'ICMPPing';
    const wrong = alive.metric_value !== '1' || alive.metric_collector.type !== type;
    const restless = hasRestlessRule(view, name) ? [{ event_name: RESTLESS, ...REMOVE }] : [];
    if (restless.length === 0) return wrong && doc.kpis(doc.kpi('VM_ALIVE', type));
    return { ...doc.kpis(doc.kpi('VM_ALIVE', type), ...restless), ...doc.rules(...restless) };
  });

const correctBuilds: Remedy = (view, { lasting }) =>
  editEach(view, ({ image, flavor = '', config_data, locator }) => {
    const mayBeGone = lasting?.kind === 'missing image' && !locator && image !== 'cirros-3';
    return {
      ...((image === 'noboot' || mayBeGone) && { image: 'cirros-3' }),
      ...(/noboot|toosmall/.test(flavor) && { flavor: 'm1.tiny' }),
      ...(config_data?.configuration?.[0]?.data === 'noboot' && doc.day0('a.cfg', 'v1')),
    };
  });

const correctInterfaces: Remedy = (view) =>
  editEach(view, ({ interfaces }) => {
    const corrected = (interfaces?.interface ?? []).flatMap(({ nicid, network, security_groups }) => {
      if (network.includes('noboot')) return doc.nic(nicid, 'data-a');
      return security_groups?.security_group?.includes('noboot')
        ? doc.nic(nicid, network, { security_groups: REMOVE })
        : [];
    });
    return corrected.length > 0 && doc.nics(...corrected);
  });

const recover: Remedy = () => ({ body: doc.serviceAction(NAME, 'RECOVER') });

const retry: Remedy = ({ retryable }) =>
  retryable ? { body: { retry: { requestId: retryable } } } : undefined;

/** `back` counts from the latest revision that succeeded. */
const revert =
  (back: number): Remedy =>
  async (_, { user }) => {
    const { history: kept } = user.world.ledger;
    const history = await Promise.all((await kept.numbers(REF)).map((number) => kept.revision(REF, number)));
    const good = history.flatMap((one) => (one?.status === 'succeeded' && one.config ? one : []));
    const revision = good.map((one) => one.revision).sort((a, b) => b - a)[back];
    return revision === undefined
      ? undefined
      : { body: { revert: { tenantName: doc.TENANT, depName: NAME, revision } } };
  };

/** Shrinks each group that lacks working VMs to the VMs that work. */
const removeFailingVms: Remedy = (view) => {
  const failing = failingVms(view);
  const request = editEach(view, ({ name, scaling }) => {
    const working = view.vms.filter((vm) => vm.vm_group === name && !failing.includes(vm));
    const isShort = working.length < (scaling?.min_active ?? 1) || failing.some((vm) => vm.vm_group === name);
    return isShort && doc.scaling(working.length);
  });
  return (
    request && { ...request, options: { remove: failing.map(({ name }) => name).join(',') || undefined } }
  );
};

const deleteFailingGroups: Remedy = (view) => {
  const failing = failingVms(view);
  return editEach(view, ({ name }) => {
    const members = view.vms.filter(({ vm_group }) => vm_group === name);
    return members.every((vm) => failing.includes(vm)) && REMOVE;
  });
};

/** Gives up the interfaces that some VM could not be given. */
const dropUnmadeInterfaces: Remedy = (view) =>
  editEach(view, ({ name, interfaces }) => {
    const members = view.vms.filter(({ vm_group, vm_id }) => vm_group === name && vm_id);
    const unmade = (interfaces?.interface ?? []).filter(
      ({ nicid, network }) =>
        nicid > 0 &&
        members.some((vm) => !vm.interfaces.some((nic) => nic.nicid === nicid && nic.network === network)),
    );
    return unmade.length > 0 && doc.nics(...unmade.map(({ nicid }) => ({ nicid, ...REMOVE })));
  });

/** Takes back the deletion of a network that someone else's port keeps from going. */
const keepNetworks: Remedy = ({ config, networks }) => {
  const left = networks.filter(({ name }) => !config.networks?.network?.some((one) => one.name === name));
  const again = left.flatMap(({ name, subnets }) =>
    subnets.map(({ cidr }) => ({ ...doc.network(name, cidr.replace(/\.\d+\/\d+$/, '')), ...doc.on('sim') })),
  );
  return again.length > 0 ? { body: doc.edit(NAME, doc.networks(...again)) } : undefined;
};

/**
 * With the lasting fault still there, tries remedies until the service is in order, and checks that it has kept its
 * healthy VMs. Gives false if there was no way out.
 */
export async function findsWayOut(observer: Observer, violations: Violations, random: SeededRandom) {
  const { user } = observer;
  let view = await user.view();
  if (!view || isInOrder(view)) return true;

  const kept = vmsToKeep(observer, view);
  const corrections = [correctBuilds, correctInterfaces, recover];
  const usual = random.chance(0.5) ? [revert(0), ...corrections] : [...corrections, revert(0)];
  const lastResorts = [
    retry,
    keepNetworks,
    dropUnmadeInterfaces,
    removeFailingVms,
    deleteFailingGroups,
    revert(1),
  ];
  const round = [correctMonitoring, ...usual, ...lastResorts];
  const tried: string[] = [];
  user.world.log(
    `the run looks for a way out that keeps ${kept.map(({ name }) => name).join(', ') || 'no VM'}`,
  );

  for (const remedy of Array.from({ length: ROUNDS }, () => round).flat()) {
    const request = await remedy(view, observer);
    if (!request) continue;
    const { body, options } = request;
    // An operator reads the plan first, and does not send one that says it will cost a healthy VM.
    const plan = await user.send(body, { ...options, dry_run: true });
    const costly = plan.steps.some(
      ({ vm, impact, loses = [] }) =>
        kept.some(({ name }) => name === vm) &&
        (impact === 'removes' || loses.some((text) => text.includes('disk'))),
    );
    const undeploys = plan.changes.some(
      ({ op, path }) => op === 'delete' && /deployment\[[^\]]*\]$/.test(path),
    );
    if (plan.status === 'rejected' || costly || undeploys) {
      tried.push(`${plan.id} ${plan.status === 'rejected' ? 'rejected' : 'too costly'}`);
      continue;
    }
    const { id, status } = await user.send(body, options);
    tried.push(`${id} ${status}`);
    if (!(await comesToRest(observer, violations))) return false;

    view = await user.view();
    const lost = kept.find((vm) => !user.vim().vms.some(({ id }) => id === vm.id));
    if (lost) {
      violations.add(
        'no way out',
        `${id} or what followed it cost the healthy ${lost.name}, which its plan did not say.`,
      );
      return false;
    }
    if (!view || isInOrder(view)) return true;
  }
  const failing = failingVms(view).map(({ name, state }) => `, ${name} in ${state}`);
  violations.add(
    'no way out',
    `the service stays in ${view.state}${failing.join('')}. The lasting fault: ${observer.lasting?.kind ?? 'none'}. Tried: ${tried.join(', ')}.`,
  );
  return false;
}

/** The healthy VMs, except those that a request has asked to remove, or that only a failed request added. */
function vmsToKeep(observer: Observer, view: DeploymentView) {
  const { user } = observer;
  return user.vim().vms.filter((vm) => {
    const maker = user.resultOf(observer.madeBy.get(vm.name)?.first ?? '');
    const wanted = maker?.status === 'succeeded' && !observer.mayBeRemoved(vm.name, view);
    return wanted && vm.alive && observer.proven.has(vm.id) && !observer.failedLately(vm);
  });
}
