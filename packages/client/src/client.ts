import type { Event, Result } from '@refit/messages';
import { Connection } from './connection.ts';
import { type Edit, Producer, type SendOptions } from './producer.ts';
import { type Subscription, type SubscriptionOptions, subscribe } from './subscriber.ts';

export interface ConnectOptions {
  /** Refit's REFIT_NAMESPACE. */
  readonly namespace?: string;
  /** For `amqps`: the authorities to trust, as PEM. */
  readonly ca?: string;
  /** Called for a lost connection and for a handler that throws. The client carries on after both. */
  readonly onError?: (error: unknown) => void;
}

export interface Client {
  /** Resolves with the request's id once the broker has it. If it throws, send it again under the same id. */
  submit(edit: Edit, options?: SendOptions): Promise<string>;
  /** Resolves with the final Result, whatever its status. It survives a reconnection. */
  request(edit: Edit, options?: SendOptions & { readonly signal?: AbortSignal }): Promise<Result>;
  /**
   * Delivers events one at a time, in order and without repeats. If the handler throws, that event is delivered
   * again.
   */
  subscribe(
    options: SubscriptionOptions,
    handle: (event: Event) => void | Promise<void>,
  ): Promise<Subscription>;
  close(): Promise<void>;
}

/** Connects to the broker that Refit uses. It throws if the first try fails, and reconnects by itself afterwards. */
export async function connect(
  url: string,
  { namespace = 'refit', ca, onError = () => {} }: ConnectOptions = {},
): Promise<Client> {
  const connection = await Connection.open(url, ca, onError);
  const producer = await Producer.open(
    connection,
    namespace,
    decodeURIComponent(new URL(url).username) || 'guest',
  );
  return {
    submit: (edit, options) => producer.submit(edit, options),
    request: (edit, options) => producer.request(edit, options),
    subscribe: (options, handle) => subscribe(connection, namespace, options, handle),
    async close(): Promise<void> {
      producer.rejectPending();
      await connection.close();
    },
  };
}
