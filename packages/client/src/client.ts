import type { Event, Result } from '@refit/messages';
import { Link } from './link.ts';
import { type Edit, Producer, type SendOptions } from './producer.ts';
import { type Subscription, type SubscriptionOptions, subscribe } from './subscriber.ts';

export interface ConnectOptions {
  /** Refit's REFIT_NAMESPACE. */
  readonly namespace?: string;
  /** For `amqps`: the authorities to trust, as PEM. */
  readonly ca?: string;
  /** Hears of lost connections and of handlers that throw. The client carries on after both. */
  readonly onError?: (error: unknown) => void;
}

export interface Client {
  /** Resolves with the request's id once the broker has it. If it throws, send it again under the same id. */
  submit(edit: Edit, options?: SendOptions): Promise<string>;
  /** Resolves with the final Result, whatever its status. It outlasts a lost connection. */
  request(edit: Edit, options?: SendOptions & { readonly signal?: AbortSignal }): Promise<Result>;
  /** Hands over events one at a time, in order and without repeats. One whose handler throws is handed over again. */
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
  const link = await Link.open(url, ca, onError);
  const producer = await Producer.open(link, namespace, decodeURIComponent(new URL(url).username) || 'guest');
  return {
    submit: (edit, options) => producer.submit(edit, options),
    request: (edit, options) => producer.request(edit, options),
    subscribe: (options, handle) => subscribe(link, namespace, options, handle),
    async close(): Promise<void> {
      producer.abandon();
      await link.close();
    },
  };
}
