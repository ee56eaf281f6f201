import type { Interface, VmGroup } from '@refit/model';
import type { JSX } from 'preact';

export const RAIL_GAP = 92;
export const WIRE_GAP = 22;
export const COLOURS = 6;

export const railAt = (index: number): number => 60 + index * RAIL_GAP;

function nicsOf(group: VmGroup | undefined): Interface[] {
  return (group?.interfaces?.interface ?? []).toSorted((a, b) => a.nicid - b.nicid);
}

/** The picture in words, for screen readers and narrow screens. */
export function wiringOf(group: VmGroup | undefined): string {
  return (
    nicsOf(group)
      .map(({ nicid, network }) => `nic ${nicid} on ${network}`)
      .join(', ') || 'No interfaces'
  );
}

export function Wires({
  group,
  networks,
  width,
}: {
  group?: VmGroup;
  networks: readonly string[];
  width: number;
}): JSX.Element {
  const nics = nicsOf(group);
  return (
    <div class="wires" style={{ width: `${width}px` }}>
      <svg role="img" aria-label={wiringOf(group)}>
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
