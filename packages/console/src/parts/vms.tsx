import type { VmView } from '@refit/messages';
import type { JSX } from 'preact';
import { KpiTable } from './kpis.tsx';
import type { DraftRequest } from './plan-preview.tsx';
import { StateBadge, stateLabel, toneOf } from './state.tsx';

/** A larger group is drawn as plain squares. */
const MAX_LABELLED = 16;
const MOVES: Readonly<Record<string, number>> = {
  ArrowRight: 1,
  ArrowDown: 1,
  ArrowLeft: -1,
  ArrowUp: -1,
  Home: -Infinity,
  End: Infinity,
};

/** A group is one stop for Tab, and the arrow keys move inside it. */
function moveFocus(event: KeyboardEvent): void {
  const tiles = [...(event.currentTarget as HTMLElement).querySelectorAll('button')];
  const move = MOVES[event.key];
  if (move === undefined) return;
  event.preventDefault();
  tiles[
    Math.max(0, Math.min(tiles.length - 1, tiles.indexOf(event.target as HTMLButtonElement) + move))
  ]?.focus();
}

export function VmTiles({
  vms,
  selected,
  onSelect,
}: {
  vms: readonly VmView[];
  selected?: string;
  onSelect(name: string): void;
}): JSX.Element {
  if (vms.length === 0) return <p class="quiet">No VMs.</p>;
  const labelled = vms.length <= MAX_LABELLED;
  return (
    <div class={labelled ? 'tiles' : 'tiles dense'} role="toolbar" aria-label="VMs" onKeyDown={moveFocus}>
      {vms.map(({ name, state, interfaces, out_of_date, kpis }, at) => (
        <button
          key={name}
          type="button"
          class={`tile ${toneOf(state)}${out_of_date.length > 0 ? ' stale' : ''}`}
          title={`${name}: ${stateLabel(state)}`}
          aria-label={`${name}: ${stateLabel(state)}`}
          aria-pressed={name === selected}
          tabIndex={name === selected || (selected === undefined && at === 0) ? 0 : -1}
          onClick={() => onSelect(name)}
        >
          {labelled && <strong>{stateLabel(state)}</strong>}
          {labelled && <small>{interfaces[0]?.ip_address ?? 'no address'}</small>}
          {labelled &&
            kpis
              .filter(({ liveness, value }) => !liveness && value !== undefined)
              .map((kpi) => (
                <small key={kpi.name} class="cut">
                  {kpi.name} {kpi.value}
                </small>
              ))}
        </button>
      ))}
    </div>
  );
}

interface DetailsProps {
  readonly vm: VmView;
  readonly actions: readonly DraftRequest[];
  onAction?(draft: DraftRequest): void;
}

export function VmDetails({ vm, actions, onAction }: DetailsProps): JSX.Element {
  const { name, state, vm_id, vim_id, image, flavor, out_of_date, interfaces, notes = [] } = vm;
  return (
    <section class="vm" aria-label="VM">
      <div class="heading">
        <code>{name}</code>
        <StateBadge state={state} />
        {out_of_date.length > 0 && <span class="badge busy">older {out_of_date.join(', ')}</span>}
      </div>
      <p class="quiet">
        {[vm_id ? `${vm_id} on ${vim_id}` : 'Not on the VIM', vm.hostname, image, flavor]
          .filter(Boolean)
          .join(' · ')}
      </p>
      {notes.map((note) => (
        <p key={note} class="notice busy">
          {note}
        </p>
      ))}
      {interfaces.map(({ nicid, network, ip_address, mac_address }) => (
        <code key={nicid}>
          {[`nic ${nicid}`, network, ip_address, mac_address].filter(Boolean).join('  ')}
        </code>
      ))}
      {vm.volumes?.map(({ name: volume, id, size_gib }) => (
        <code key={volume}>
          {[`volume ${volume}`, size_gib && `${size_gib} GiB`, id].filter(Boolean).join('  ')}
        </code>
      ))}
      <KpiTable kpis={vm.kpis} />
      {onAction && (
        <div class="actions">
          {actions.map((draft) => (
            <button key={draft.title} type="button" onClick={() => onAction(draft)}>
              {draft.title}
            </button>
          ))}
        </div>
      )}
    </section>
  );
}
