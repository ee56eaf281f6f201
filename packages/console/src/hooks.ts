import type { DeploymentRef, Event } from '@refit/messages';
import { useCallback, useEffect, useRef, useState } from 'preact/hooks';
import type { Api, ApiError, Query } from './api.ts';

export interface Polled<T> {
  /** The last successful response. It is kept during an outage. */
  readonly value?: T;
  readonly error?: ApiError;
  reload(): void;
}

/** However many events arrive, one thing is fetched no more often than this. */
const MIN_INTERVAL_MS = 300;
const EVENTS_KEPT = 200;

export const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Fetches a path now, then every `intervalMs`, and whenever `reload` is called. With no path it does nothing. */
export function usePolled<T>(
  api: Api,
  path: string | undefined,
  intervalMs: (value: T | undefined) => number,
  query: Query = {},
): Polled<T> {
  const key = JSON.stringify([path, query]);
  const [state, setState] = useState<{ key?: string; value?: T; error?: ApiError }>({});
  const wake = useRef(() => {});
  const interval = useRef(intervalMs);
  interval.current = intervalMs;

  useEffect(() => {
    if (path === undefined) return;
    const stop = new AbortController();
    void (async () => {
      let value: T | undefined;
      while (!stop.signal.aborted) {
        const woken = new Promise<void>((resolve) => {
          wake.current = resolve;
        });
        let error: ApiError | undefined;
        try {
          value = await api.get<T>(path, query, stop.signal);
        } catch (thrown) {
          error = thrown as ApiError;
          if (error.status === 404 || error.status === 403) value = undefined;
        }
        if (!stop.signal.aborted) setState({ key, value, error });
        await Promise.all([pause(MIN_INTERVAL_MS), Promise.race([woken, pause(interval.current(value))])]);
      }
    })();
    return () => stop.abort();
  }, [api, key]);

  const reload = useCallback(() => wake.current(), []);
  return state.key === key ? { ...state, reload } : { reload };
}

/** A deployment's latest events, oldest first, kept up as more come. `lastSeq` says where "latest" begins. */
export function useEvents(api: Api, { tenant, name }: DeploymentRef, lastSeq: number): Event[] {
  const [events, setEvents] = useState<Event[]>([]);
  const start = useRef(Math.max(0, lastSeq - EVENTS_KEPT));
  useEffect(() => {
    const stop = new AbortController();
    let after = start.current;
    const add = (more: Event[]): void => {
      after = more.at(-1)?.seq ?? after;
      setEvents((known) => [...known, ...more].slice(-EVENTS_KEPT));
    };
    void (async () => {
      while (!stop.signal.aborted) {
        // Errors are ignored here, because the page's polling already reports an outage.
        await api.stream({ tenant, deployment: name, after }, stop.signal, add).catch(() => {});
        await pause(1000);
      }
    })();
    return () => stop.abort();
  }, [api, tenant, name]);
  return events;
}

/** Runs a button's action, ignoring clicks while it runs, and keeps its error to show. */
export function useAction(): { busy: boolean; error?: string; run(work: () => Promise<void>): void } {
  const [state, setState] = useState<{ busy: boolean; error?: string }>({ busy: false });
  const run = (work: () => Promise<void>): void => {
    if (state.busy) return;
    setState({ busy: true });
    work().then(
      () => setState({ busy: false }),
      (thrown: Error) => setState({ busy: false, error: thrown.message }),
    );
  };
  return { ...state, run };
}
