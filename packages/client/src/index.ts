export type { EscEvent, Event, EventType, RequestOptions, Result, Status } from '@refit/messages';
export { type Client, type ConnectOptions, connect } from './client.ts';
export type { Edit, SendOptions } from './producer.ts';
export type { Subscription, SubscriptionOptions } from './subscriber.ts';
