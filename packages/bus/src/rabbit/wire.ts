import type { Message as AmqpMessage, Options } from 'amqplib';
import { OVER_DELIVERY_LIMIT, TEXT_PROPERTIES, withoutNamespace } from '../broker-rules.ts';
import type { Message } from '../bus.ts';
import { withParkingHeaders } from '../parked.ts';

const PROPERTIES = [...TEXT_PROPERTIES, 'timestamp', 'headers'] as const;

const DEATH_REASONS = new Map([
  ['delivery_limit', OVER_DELIVERY_LIMIT],
  ['expired', 'It expired before it was handled.'],
]);

/** Where a message goes and how, in AMQP's terms. */
export interface AmqpPublish {
  readonly exchange: string;
  readonly key: string;
  readonly body: Buffer;
  readonly options: Options.Publish;
}

export function fromWire({ content, properties }: AmqpMessage): Message {
  const message: Message & Record<string, unknown> = { body: content };
  for (const name of PROPERTIES)
    if (properties[name] !== undefined) Object.assign(message, { [name]: properties[name] });
  return message;
}

/**
 * Gives a message that the broker dead-lettered the same headers as one that Refit parked. Only the newest `x-death`
 * entry is used, since the sender could have forged the others.
 */
export function fromDeadQueue(namespace: string, delivered: AmqpMessage): Message {
  const message = fromWire(delivered);
  const death = delivered.properties.headers?.['x-death']?.[0];
  const at = new Date(Number(death?.time?.value) * 1000).getTime();
  if (!death || Number.isNaN(at)) return message;
  const reason = DEATH_REASONS.get(death.reason) ?? `The broker set it aside (${death.reason}).`;
  return withParkingHeaders(message, withoutNamespace(namespace, `${death.queue}`) ?? '', reason, at);
}
