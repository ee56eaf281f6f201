import type { DeploymentView, VmView } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { vmDrafts } from '../drafts.ts';
import { type FilterOptions, useFilter } from './filters.tsx';
import type { DraftRequest } from './plan-preview.tsx';
import { VmDetails, VmTiles } from './vms.tsx';
import { COLOURS, RAIL_GAP, railAt, WIRE_GAP, Wires, wiringOf } from './wires.tsx';

const VM_FILTER: FilterOptions<VmView> = {
  things: 'VMs',
  hint: 'Name, id or address',
  texts: ({ name, vm_id, hostname, image, interfaces }) => [
    name,
    vm_id,
    hostname,
    image,
    ...interfaces.flatMap(({ ip_address, mac_address }) => [ip_address, mac_address]),
  ],
  choices: {
    'Not alive': (vm) => !isAlive(vm),
    'Out of date': ({ out_of_date }) => out_of_date.length > 0,
    'Not monitored': ({ state }) => state === 'VM_MONITOR_DISABLED_STATE',
  },
};

/** A VM that is not monitored counts as alive, as it does in the deployment's total. */
function isAlive({ state }: VmView): boolean {
  return state === 'VM_ALIVE_STATE' || state === 'VM_MONITOR_DISABLED_STATE';
}

/** Draws each group as a row and each network as a vertical line (a rail), joined by a wire for each interface. */
export function Topology({
  view,
  onAction,
}: {
  view: DeploymentView;
  onAction?(draft: DraftRequest): void;
}): JSX.Element {
  const [selected, setSelected] = useState<string>();
  const filter = useFilter(VM_FILTER);
  const found = new Set(view.vms.filter(filter.keeps));
  const groups = view.config.vm_group ?? [];
  const members = new Map<string, VmView[]>(groups.map(({ name }) => [name, []]));
  for (const vm of view.vms)
    members
      .set(vm.vm_group, members.get(vm.vm_group) ?? [])
      .get(vm.vm_group)
      ?.push(vm);
  const used = groups.flatMap((group) => (group.interfaces?.interface ?? []).map(({ network }) => network));
  const networks = [...new Set([...used, ...view.networks.map(({ name }) => name)])];
  const width = railAt(networks.length - 1) + RAIL_GAP / 2;

  return (
    <section class="card topology" aria-label="Groups, VMs and networks">
      <div class="row">
        <div class="heading">
          <h2>
            {filter.active
              ? `${found.size} of `
              : `${members.size} ${members.size === 1 ? 'group' : 'groups'}, `}
            {view.vms.length} {view.vms.length === 1 ? 'VM' : 'VMs'}
          </h2>
          {filter.controls}
        </div>
        <ul class="rail-names" style={{ width: `${width}px` }} aria-label="Networks">
          {networks.map((name, index) => {
            const own = view.networks.find((network) => network.name === name);
            return (
              <li key={name} class={`net${index % COLOURS}`} style={{ width: `${RAIL_GAP}px` }} title={name}>
                {name}
                <small>{own ? (own.subnets[0]?.cidr ?? 'ephemeral') : 'existing'}</small>
              </li>
            );
          })}
        </ul>
      </div>
      {[...members].map(([name, vms]) => {
        const group = groups.find((candidate) => candidate.name === name);
        const listed = vms.filter((vm) => found.has(vm));
        if (filter.active && listed.length === 0) return null;
        const chosen =
          filter.active && found.size === 1 ? listed[0] : listed.find((vm) => vm.name === selected);
        return (
          <div key={name} class="row">
            <section
              class="group"
              aria-label={`Group ${name}`}
              style={{ minHeight: `${WIRE_GAP * ((group?.interfaces?.interface?.length ?? 0) + 1)}px` }}
            >
              <GroupHeading name={name} group={group} vms={vms} />
              <VmTiles
                vms={listed}
                selected={chosen?.name}
                onSelect={(vm) => setSelected(vm === selected ? undefined : vm)}
              />
              {chosen && <VmDetails vm={chosen} actions={vmDrafts(view, chosen)} onAction={onAction} />}
              <p class="quiet narrow-only">{wiringOf(group)}</p>
            </section>
            <Wires group={group} networks={networks} width={width} />
          </div>
        );
      })}
    </section>
  );
}

function GroupHeading({
  name,
  group,
  vms,
}: {
  name: string;
  group?: VmGroup;
  vms: readonly VmView[];
}): JSX.Element {
  const alive = vms.filter(isAlive).length;
  const stale = vms.filter(({ out_of_date }) => out_of_date.length > 0).length;
  const { min_active: min, max_active: max } = group?.scaling ?? {};
  const facts = group
    ? [group.image, group.flavor, min !== max && `${min ?? 1} to ${max ?? min} VMs`, group.locator?.vim_id]
    : ['being deleted'];
  return (
    <div class="heading">
      <h3>{name}</h3>
      <span class="quiet">{facts.filter(Boolean).join(' · ')}</span>
      <div class="actions">
        {stale > 0 && <span class="badge busy">{stale} out of date</span>}
        <span class="quiet">
          {alive} of {Math.max(vms.length, min ?? 0)} alive
        </span>
      </div>
    </div>
  );
}
