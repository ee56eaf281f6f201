import { randomUUID } from 'node:crypto';
import { type DeploymentRef, deploymentKey, parseDeploymentKey, type StepMessage } from '@refit/messages';
import type { Input, Timer } from '@refit/workflow';
import type { Store, Write } from '../store.ts';

/** An input in a deployment's inbox. */
export interface Letter {
  readonly position: string;
  readonly id: string;
  readonly input: Input;
}

/** Something that is due: a deployment's timer, or a letter or step that some planner left behind. */
export interface Reminder {
  readonly about: 'timer' | 'letter' | 'step';
  readonly deployment: DeploymentRef;
  readonly id: string;
}

const REMINDERS = 'reminders';
const OUTBOX = 'outbox';
/** How long a letter or a step is left to the planner that has it in hand. */
const GRACE_MS = 2000;

export const inboxOf = (ref: DeploymentRef): string => `deployment:${deploymentKey(ref)}:inbox`;

function remind({ about, deployment, id }: Reminder, at?: number): Write {
  return {
    do: 'score',
    sortedSet: REMINDERS,
    member: JSON.stringify([about, deploymentKey(deployment), id]),
    score: at,
  };
}

/**
 * Inboxes, the outbox and timers. Each piece of unfinished work is written together with a reminder, and the
 * reminder is removed together with the work, so whatever a planner drops falls due for the others.
 */
export class Mail {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  deliveryWrites(deployment: DeploymentRef, input: Input): Write[] {
    const id = randomUUID();
    return [
      { do: 'append', log: inboxOf(deployment), value: JSON.stringify({ id, input }) },
      remind({ about: 'letter', deployment, id }, Date.now() + GRACE_MS),
    ];
  }

  async deliver(deployment: DeploymentRef, input: Input): Promise<void> {
    await this.#store.write(this.deliveryWrites(deployment, input));
  }

  async letters(deployment: DeploymentRef, limit: number): Promise<Letter[]> {
    const [entries] = await this.#store.read([{ ask: 'entries', log: inboxOf(deployment), limit }]);
    return entries.map(({ position, value }) => ({
      position,
      ...(JSON.parse(value) as Omit<Letter, 'position'>),
    }));
  }

  readWrites(deployment: DeploymentRef, { position, id }: Letter): Write[] {
    return [{ do: 'erase', log: inboxOf(deployment), position }, remind({ about: 'letter', deployment, id })];
  }

  timerWrite(deployment: DeploymentRef, { id, at }: Timer): Write {
    return remind({ about: 'timer', deployment, id }, at);
  }

  outboxWrites(step: StepMessage): Write[] {
    return [
      { do: 'put', table: OUTBOX, field: step.id, value: JSON.stringify(step) },
      remind({ about: 'step', ...step }, Date.now() + GRACE_MS),
    ];
  }

  async unsent(id: string): Promise<StepMessage | undefined> {
    const [[step]] = await this.#store.read([{ ask: 'fields', table: OUTBOX, fields: [id] }]);
    return step === undefined ? undefined : (JSON.parse(step) as StepMessage);
  }

  async sent(steps: readonly Pick<StepMessage, 'id' | 'deployment'>[]): Promise<void> {
    await this.#store.write(
      steps.flatMap((step): Write[] => [
        { do: 'put', table: OUTBOX, field: step.id },
        remind({ about: 'step', ...step }),
      ]),
    );
  }

  /** Puts a step that could not be sent behind the other reminders. */
  async postpone(reminder: Reminder): Promise<void> {
    await this.#store.write([remind(reminder, Date.now() + GRACE_MS)]);
  }

  async due(limit: number): Promise<Reminder[]> {
    const [members] = await this.#store.read([
      { ask: 'members', sortedSet: REMINDERS, to: Date.now(), limit },
    ]);
    return members.map((member) => {
      const [about, key, id] = JSON.parse(member) as [Reminder['about'], string, string];
      return { about, deployment: parseDeploymentKey(key), id };
    });
  }
}
