import { z } from 'zod';
import { escapeWord } from './common.ts';
import {
  type PowerAnswer,
  type PowerQuery,
  powerAnswerSchema,
  powerQuerySchema,
  type Verdict,
  verdictSchema,
} from './monitoring.ts';
import { type Outcome, outcomeSchema, type StepMessage, stepMessageSchema } from './steps.ts';

/** Names here lack the namespace, which the bus puts in front: `requests` is `refit.requests`. */
export interface Queue {
  readonly name: string;
  /** One consumer at a time, so that its messages are handled in order. */
  readonly ordered?: true;
}

export interface TypedQueue<Message> extends Queue {
  readonly schema: z.ZodType<Message>;
}

/** A queue of questions that are worth nothing once the asker has given up. It is not durable. */
export interface QueryQueue<Question, Answer> {
  readonly name: string;
  readonly question: z.ZodType<Question>;
  readonly answer: z.ZodType<Answer>;
}

export const requestQueue: Queue = { name: 'requests', ordered: true };
export const deadQueue: Queue = { name: 'dead' };

/** What executors and monitors tell the planners. */
export const feedbackQueue: TypedQueue<Outcome | Verdict> = {
  name: 'feedback',
  schema: z.union([outcomeSchema, verdictSchema]),
};

/** Each connector has its own, so that a VIM that hangs holds up no other. */
export function stepQueue(vim: string): TypedQueue<StepMessage> {
  return { name: `steps.${escapeWord(vim)}`, schema: stepMessageSchema };
}

export function powerQueue(vim: string): QueryQueue<PowerQuery, PowerAnswer> {
  return { name: `power.${escapeWord(vim)}`, question: powerQuerySchema, answer: powerAnswerSchema };
}

export const TOPICS = ['events', 'events.xml', 'results'] as const;
export type Topic = (typeof TOPICS)[number];

/**
 * Takes requests, under the request queue's whole name as the key. An account can be allowed to write to it alone, while
 * the default exchange reaches every queue. It is not named like the queue, because one permission would cover both.
 */
export const REQUEST_EXCHANGE = 'submit';
