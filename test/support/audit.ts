import type { Event, Result } from '@refit/messages';
import { expect } from 'vitest';

/**
 * Checks what subscribers received, repeats included: events are numbered without gaps, repeats are identical, and each
 * request has one Result that lists its events.
 */
export function expectConsistentHistory(
  requestIds: readonly string[],
  results: readonly Result[],
  heard: readonly Event[],
) {
  const events = new Map<string, Event>();
  const seqs = new Map<string, number>();
  for (const event of heard) {
    if (events.has(event.id)) {
      expect(event, 'a repeated event').toEqual(events.get(event.id));
      continue;
    }
    const { depname } = event.escEvent;
    expect(event.seq, `the next seq of ${depname}`).toBe((seqs.get(depname) ?? 0) + 1);
    seqs.set(depname, event.seq);
    events.set(event.id, event);
  }

  for (const id of requestIds) {
    const endings = results.filter((result) => result.id === id);
    expect(new Set(endings.map((result) => JSON.stringify(result))).size, `distinct Results of ${id}`).toBe(
      1,
    );
    const own = [...events.values()].filter(({ requestId }) => requestId === id);
    expect(endings[0]?.events, `the events of ${id}`).toEqual(own);
    const closings = own.flatMap(({ escEvent }, at) =>
      escEvent.event.type.startsWith('SERVICE_') ? [at] : [],
    );
    if (closings.length > 0) expect(closings, `the closing event of ${id}`).toEqual([own.length - 1]);
  }
}
