import type { DeploymentView, VmView } from '@refit/messages';
import type { VmGroup } from '@refit/model';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { VmDetails, VmTiles } from './vms.tsx';

const RAIL_GAP = 92;
const WIRE_GAP = 22;
const COLOURS = 6;

const railAt = (index: number): number => 60 + index * RAIL_GAP;

/** Draws each group as a row and each network as a vertical line (a rail), joined by a wire for each interface. */
export function Topology({
  view,
  onRecover,
}: {
  view: DeploymentView;
  onRecover?(vm: string): void;
}): JSX.Element {
  const [selected, setSelected] = useState<string>();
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
        <h2>
          {members.size} {members.size === 1 ? 'group' : 'groups'}, {view.vms.length}{' '}
          {view.vms.length === 1 ? 'VM' : 'VMs'}
        </h2>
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
        const chosen = vms.find((vm) => vm.name === selected);
        return (
          <div key={name} class="row">
            <section
              class="group"
              aria-label={`Group ${name}`}
              style={{ minHeight: `${WIRE_GAP * ((group?.interfaces?.interface?.length ?? 0) + 1)}px` }}
            >
              <GroupHeading name={name} group={group} vms={vms} />
              <VmTiles
                vms={vms}
                selected={chosen?.name}
                onSelect={(vm) => setSelected(vm === selected ? undefined : vm)}
              />
              {chosen && <VmDetails vm={chosen} onRecover={onRecover} />}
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
  const alive = vms.filter(({ state }) => state === 'VM_ALIVE_STATE').length;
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
          {alive} of {vms.length} alive
        </span>
      </div>
    </div>
  );
}

function Wires({
  group,
  networks,
  width,
}: {
  group?: VmGroup;
  networks: readonly string[];
  width: number;
}): JSX.Element {
  const nics = (group?.interfaces?.interface ?? []).toSorted((a, b) => a.nicid - b.nicid);
  return (
    <div class="wires" style={{ width: `${width}px` }}>
      <svg
        role="img"
        aria-label={
          nics.map(({ nicid, network }) => `nicid ${nicid} on ${network}`).join(', ') || 'No interfaces'
        }
      >
        {networks.map((name, index) => (
          <line
            key={name}
            class={`rail net${index % COLOURS}`}
            x1={railAt(index)}
            x2={railAt(index)}
            y1="0"
            y2="100%"
          />
        ))}
        {nics.map(({ nicid, network }, row) => {
          const index = networks.indexOf(network);
          const y = 12 + WIRE_GAP * (row + 1);
          return (
            <g key={nicid} class={`net${index % COLOURS}`}>
              <line x1="0" x2={railAt(index)} y1={y} y2={y} />
              <circle cx={railAt(index)} cy={y} r="5" />
              <text x="7" y={y - 5}>
                nic {nicid}
              </text>
            </g>
          );
        })}
      </svg>
    </div>
  );
}
