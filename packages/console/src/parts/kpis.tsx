import type { KpiView } from '@refit/messages';
import type { JSX } from 'preact';
import { Since } from './time.tsx';

const CONDITIONS: Readonly<Record<string, string>> = {
  GT: 'above',
  LT: 'below',
  EQ: 'equal to',
  GE: 'at least',
  LE: 'at most',
};

export function conditionOf(condition: string, threshold = ''): string {
  return `${CONDITIONS[condition] ?? condition} ${threshold}`;
}

export function KpiTable({ kpis }: { kpis: readonly KpiView[] }): JSX.Element | null {
  if (kpis.length === 0) return null;
  return (
    <table class="compact" aria-label="KPIs">
      <thead>
        <tr>
          <th>KPI</th>
          <th>Value</th>
          <th>Holds when</th>
          <th>Now</th>
        </tr>
      </thead>
      <tbody>
        {kpis.map(({ name, liveness, value, since, condition, threshold, holds }) => (
          <tr key={name}>
            <td>
              <code>{name}</code> {liveness && <span class="quiet">liveness</span>}
            </td>
            <td>
              <strong>{value ?? 'none yet'}</strong> <Since at={since} />
            </td>
            <td>{conditionOf(condition, threshold)}</td>
            <td class={liveness && holds === false ? 'failure' : undefined}>
              {holds === undefined ? 'unknown' : holds ? 'holds' : 'does not hold'}
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
