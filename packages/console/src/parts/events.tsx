import type { Event } from '@refit/messages';
import type { JSX } from 'preact';
import { useFilter } from './filters.tsx';
import { ShortNames } from './short-names.tsx';
import { Time } from './time.tsx';

export function EventList({ events }: { events: readonly Event[] }): JSX.Element {
  const filter = useFilter<Event>({
    things: 'events',
    hint: 'Type, VM or text',
    texts: ({ escEvent }) => [
      escEvent.event.type,
      escEvent.status_message,
      escEvent.vm_group,
      escEvent.vm_source?.vmid,
    ],
    choices: {
      Failures: ({ escEvent }) => escEvent.status === 'FAILURE',
      Recovery: ({ escEvent }) => escEvent.event.type.includes('RECOVERY'),
      Scaling: ({ escEvent }) => escEvent.event.type.includes('SCALE'),
    },
  });
  const listed = events.filter(filter.keeps).reverse();
  return (
    <section class="card" aria-label="Events">
      <div class="heading">
        <h2>Events</h2>
        {filter.controls}
      </div>
      {listed.length === 0 && (
        <p class="quiet">
          {filter.active
            ? `None of the latest ${events.length} events matches.`
            : 'The log holds none for this deployment.'}
        </p>
      )}
      <ol class="events scrolls">
        {listed.map(({ id, eventTime, escEvent: { event, status, status_message } }) => (
          <li key={id}>
            <Time at={eventTime} />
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
