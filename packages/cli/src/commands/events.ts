import type { DeploymentRef, Event } from '@refit/messages';
import { sleep } from '@refit/runtime';
import { connect, type Gateway, GatewayError, type Query } from '../client/gateway.ts';
import { showEvent } from '../show/events.ts';
import { escapeControls, print, printJson, printNote } from '../show/text.ts';
import type { OutputOptions } from './arguments.ts';

interface EventOptions extends OutputOptions {
  readonly after?: string;
  readonly follow?: boolean;
  readonly tail?: number;
}

export async function showEvents(
  deployment: DeploymentRef | undefined,
  options: EventOptions,
): Promise<void> {
  const { json, tail } = options;
  const gateway = connect(options);
  const query = { tenant: deployment?.tenant, deployment: deployment?.name, after: options.after };
  const { events, last } =
    options.follow && tail === undefined ? { events: [] } : await readEvents(gateway, query, tail);
  if (deployment && last === undefined && !(await gateway.find(deployment)))
    printNote(
      escapeControls(
        `${deployment.tenant}/${deployment.name} is not deployed. "refit status" lists what is.`,
      ),
    );

  const line = (event: Event): string => (json ? JSON.stringify(event) : showEvent(event, true));
  if (json && !options.follow) printJson({ events });
  else for (const event of events) print(line(event));
  if (options.follow) await follow(gateway, { ...query, after: last ?? query.after }, line);
}

/** All of them or the last `tail`, and the id of the newest. */
async function readEvents(
  gateway: Gateway,
  query: Query,
  tail = Infinity,
): Promise<{ events: Event[]; last?: string }> {
  let events: Event[] = [];
  let last: string | undefined;
  for (let after = query.after; ; ) {
    const page = await gateway.call<{ events: Event[]; next?: string }>('/v1/events', { ...query, after });
    last = page.events.at(-1)?.id ?? last;
    events = tail === 0 ? [] : [...events, ...page.events].slice(-tail);
    if (page.next === undefined || page.next === after) return { events, last };
    after = page.next;
  }
}

/**
 * Streams events. After the first successful connection it survives a gateway's restart, and resumes after the last
 * event.
 */
async function follow(gateway: Gateway, query: Query, show: (event: Event) => string): Promise<void> {
  let { after } = query;
  for (let connected = false; ; await sleep(1000)) {
    try {
      const events = await gateway.events({ ...query, after });
      connected = true;
      for await (const event of events) {
        print(show(event));
        after = event.id;
      }
    } catch (thrown) {
      if (!(connected && thrown instanceof GatewayError && thrown.transient)) throw thrown;
    }
  }
}
