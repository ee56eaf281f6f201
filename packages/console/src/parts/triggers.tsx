import type { TriggerReading } from '@refit/messages';
import type { JSX } from 'preact';
import { conditionOf } from './kpis.tsx';
import { ShortNames } from './short-names.tsx';

const MAX_LISTED = 3;

/** The readings that made Refit start a request by itself. */
export function Triggers({ triggers = [] }: { triggers?: readonly TriggerReading[] }): JSX.Element {
  return (
    <>
      {triggers.slice(0, MAX_LISTED).map((trigger) => (
        <p key={trigger.vm + trigger.kpi}>
          <ShortNames text={sentenceOf(trigger)} />
        </p>
      ))}
      {triggers.length > MAX_LISTED && <p class="quiet">and {triggers.length - MAX_LISTED} more</p>}
    </>
  );
}

function sentenceOf({ vm, kpi, value, condition, threshold, holds }: TriggerReading): string {
  if (value === undefined || condition === undefined)
    return `${kpi} ${holds ? 'held' : 'stopped holding'} on ${vm}.`;
  return `${kpi} read ${value} on ${vm}, which is ${holds ? '' : 'not '}${conditionOf(condition, threshold)}.`;
}
