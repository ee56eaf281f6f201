import type { Event } from '@refit/messages';
import type { JSX } from 'preact';
import { ShortNames } from './short-names.tsx';

export function EventList({ events }: { events: readonly Event[] }): JSX.Element {
  return (
    <section class="card" aria-label="Events">
      <h2>Events</h2>
      {events.length === 0 && <p class="quiet">The log holds none for this deployment.</p>}
      <ol class="events scrolls">
        {events.toReversed().map(({ id, eventTime, escEvent: { event, status, status_message } }) => (
          <li key={id}>
            <time dateTime={eventTime} title={eventTime}>
              {new Date(eventTime).toLocaleTimeString([], { hour12: false })}
            </time>
            <code class={status === 'SUCCESS' ? undefined : 'failure'}>
              {event.type}
              {status === 'FAILURE' && ' FAILURE'}
            </code>
            <ShortNames text={status_message} />
          </li>
        ))}
      </ol>
    </section>
  );
}
