import type { DeploymentView, RequestOptions } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import * as doc from './documents.ts';
import { nic, nics, pools, scaling } from './documents.ts';
import type { SeededRandom } from './seeded-random.ts';
import { HOOKS, randomVolumes, statefulChange } from './stateful-parts.ts';

export interface RandomRequest {
  body: object;
  options?: RequestOptions;
}

/** The name of a KPI that always holds, and of its rule. */
export const RESTLESS = 'RESTLESS';

/** An edit that waits behind a failed deploy becomes the deploy, and would get the default of ten minutes. */
const QUICK_BOOT = { bootup_time: 1 };
/** A threshold that no ping can meet, and a collector whose values nobody pushes. */
const WRONG_LIVENESS = [
  doc.kpis({ event_name: 'VM_ALIVE', metric_value: '100' }),
  doc.kpis(doc.kpi('VM_ALIVE', 'Push')),
];
const GROUPS = ['a', 'b', 'c'];
const OWN_NETWORKS = { n1: '192.0.2', n2: '198.51.100' };
const ownNetwork = (name: keyof typeof OWN_NETWORKS) => ({
  ...doc.network(name, OWN_NETWORKS[name]),
  ...doc.on('sim'),
});

/** Requests that mostly suit the deployment as it stands. Some are rejected, as real ones are. */
export class RandomRequests {
  /**
   * `failing` also draws larger groups, and configurations that are missing something or never boot. `stateful` gives
   * the groups hooks and volumes.
   */
  constructor(
    private readonly random: SeededRandom,
    private readonly name: string,
    private readonly failing: boolean,
    private readonly stateful = false,
  ) {}

  deploy(): RandomRequest {
    const { random } = this;
    const placed = random.chance(0.3)
      ? { policies: { placement_group: { name: 'p', type: 'anti_affinity', vm_group: ['a', 'b'] } } }
      : {};
    const vm_group = [this.#group('a', ['n1']), this.#group('b', ['n1'])];
    return { body: doc.edit(this.name, { ...doc.networks(ownNetwork('n1')), ...placed, vm_group }) };
  }

  /** One to three changes in one edit. */
  update({ config }: DeploymentView): object {
    const { random, failing } = this;
    const had = (config.networks?.network ?? []).map(({ name }) => name);
    const toggled = random.chance(0.25) ? random.pick(['n1', 'n2'] as const) : undefined;
    const dropping = toggled !== undefined && had.includes(toggled);
    const own = toggled ? (dropping ? had.filter((name) => name !== toggled) : [...had, toggled]) : had;
    const networks =
      toggled && doc.networks(dropping ? { name: toggled, '@operation': 'remove' } : ownNetwork(toggled));

    const first = random.pick(GROUPS);
    const vm_group = GROUPS.filter((name) => name === first || random.chance(0.25)).map((name) => {
      const group = config.vm_group?.find((candidate) => candidate.name === name);
      if (!group) return this.#group(name, own);
      if (this.stateful && random.chance(0.3)) return { name, ...statefulChange(random, group) };
      const nicid = random.between(1, 2);
      const present = group.interfaces?.interface?.some((one) => one.nicid === nicid);
      const most = failing ? 4 : 3;
      const min = random.between(0, most);
      const moved = nics(
        nic(group.locator ? 1 : nicid, random.pick(['data-a', 'data-b', ...(group.locator ? [] : own)])),
      );
      const everywhere = [
        { '@operation': 'remove' },
        scaling(min, Math.min(most, min + random.between(0, 1))),
        moved,
        doc.day0('a.cfg', `v${random.between(1, 3)}`),
      ];
      const onOpenStack = [
        present ? nics({ nicid, '@operation': 'remove' }) : moved,
        nics(nic(0, 'mgmt', { security_groups: { security_group: random.pick(['web', 'ssh']) } })),
        { image: this.#image(), ...QUICK_BOOT },
      ];
      return { name, ...random.pick(group.locator ? everywhere : [...everywhere, ...onOpenStack]) };
    });
    return doc.edit(this.name, { ...networks, vm_group });
  }

  /** Anything that a user can ask for. `lastId` is the id of the request before. */
  any(view: DeploymentView | undefined, lastId: string): RandomRequest {
    const { random, name } = this;
    const on_failure = random.chance(0.4) ? 'rollback' : undefined;
    if (!view) return { ...this.deploy(), options: { on_failure } };
    const naming = { tenantName: doc.TENANT, depName: name };
    const vm = random.pick(view.vms)?.name ?? 'nobody';
    if (view.retryable && random.chance(0.5)) return { body: { retry: { requestId: view.retryable } } };
    const rollout = random.between(1, 2);
    const settle = random.chance(0.15) ? 1 : undefined;
    const group = random.pick(view.config.vm_group ?? []);
    if (this.stateful && group && random.chance(0.2))
      return {
        body: doc.editGroups(name, { name: group.name, ...statefulChange(random, group) }),
        options: { on_failure, settle },
      };
    if (this.failing && group && random.chance(0.3)) {
      const { change, needsRollout } = this.#riskyChange(group);
      return {
        body: doc.editGroups(name, { name: group.name, ...change }),
        options: { on_failure, settle, rollout: needsRollout || random.chance(0.3) ? rollout : undefined },
      };
    }
    if (random.chance(0.55)) {
      const options = {
        on_failure,
        settle,
        rollout: random.chance(0.3) ? rollout : undefined,
        remove: random.chance(0.1) ? vm : undefined,
      } as const;
      return { body: this.update(view), options };
    }
    const revert = { revert: { ...naming, revision: random.between(1, Math.max(1, view.revision)) } };
    if (random.chance(0.15))
      return {
        body: random.pick([revert, doc.serviceAction(name, 'REBOOT')]),
        options: { on_failure, settle, rollout },
      };
    const body = random.pick([
      { cancel: { requestId: lastId } },
      { cancel: { requestId: view.running ?? lastId } },
      revert,
      { drift: { ...naming, repair: true } },
      doc.serviceAction(name, random.pick(['STOP', 'START', 'REBOOT', 'RECOVER', 'DISABLE_MONITOR'])),
      doc.vmAction(vm, random.pick(['STOP', 'REBOOT', 'RECOVER'])),
      doc.undeploy(name),
    ]);
    return { body, options: { on_failure } };
  }

  /** A change that reaches every VM of a group, and that is often a mistake. */
  #riskyChange({ locator, interfaces, scaling: size, kpi_data }: VmGroup) {
    const { random } = this;
    const either = (good: string, ...bad: string[]) => (random.chance(0.5) ? good : random.pick(bad));
    const builds = [
      { flavor: either('m1.small', 'm1.noboot', 'm1.toosmall') },
      doc.day0('a.cfg', either('v4', 'noboot')),
      ...(locator ? [] : [{ image: either('cirros-2', 'noboot'), ...QUICK_BOOT }]),
    ];
    if (random.chance(0.5)) return { change: random.pick(builds), needsRollout: true };

    const security_groups = { security_group: either('web', 'noboot') };
    const canMove = interfaces?.interface?.some(({ nicid }) => nicid === 1);
    const change = random.pick([
      ...(locator ? [] : [nics(nic(0, 'mgmt', { security_groups }))]),
      ...(canMove ? [nics(nic(1, either('data-b', 'noboot-net')))] : []),
      scaling(Math.min(4, (size?.max_active ?? 1) + 1)),
      ...(kpi_data ? [random.chance(0.5) ? random.pick(WRONG_LIVENESS) : this.#restlessRule()] : []),
    ]);
    return { change, needsRollout: false };
  }

  /** A KPI that holds for every running VM, so that what its rule asks for never satisfies it. */
  #restlessRule() {
    const [action, size] = this.random.pick([
      ['TRUE recover autohealing', {}],
      ['TRUE servicescaleup.sh', { scaling: { max_active: 4 } }],
    ] as const);
    return {
      ...doc.kpis(doc.kpi(RESTLESS, 'PowerState', {}, { continuous_alarm: true })),
      ...doc.rules(doc.rule(RESTLESS, action)),
      ...size,
    };
  }

  #image() {
    return this.failing && this.random.chance(0.15)
      ? this.random.pick(['noboot', 'missing'])
      : this.random.pick(['cirros', 'cirros-2']);
  }

  #group(name: string, own: readonly string[]) {
    const { random } = this;
    const common = {
      ...doc.HEALING,
      ...QUICK_BOOT,
      ...(this.stateful && HOOKS),
      recovery_wait_time: random.between(0, 1),
      recovery_policy: { max_retries: 1 },
    };
    const size = this.failing && name === 'a' ? random.pick([1, 2, 2, 3, 4]) : random.between(1, 2);
    if (random.chance(0.2))
      return doc.group(
        name,
        common,
        doc.on('vcenter'),
        nics(nic(0, 'mgmt'), nic(1, 'data-a')),
        scaling(size),
      );
    const network = random.pick([...own, 'data-a']);
    const prefix = OWN_NETWORKS[network as keyof typeof OWN_NETWORKS];
    // All groups draw on one short range, so that addresses change hands.
    const pool = prefix
      ? pools({ network, ip_address_range: { start: `${prefix}.200`, end: `${prefix}.207` } })
      : {};
    return doc.group(
      name,
      common,
      { image: this.#image() },
      this.stateful ? randomVolumes(random) : {},
      nics(nic(0, 'mgmt'), nic(1, network)),
      scaling(size, size, pool),
    );
  }
}
