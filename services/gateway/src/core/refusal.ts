import type { Problem } from '@refit/model';

/** Each reason, and the NETCONF error-tag that goes with it. */
const CODES = {
  invalid: 'invalid-value',
  unauthenticated: 'access-denied',
  denied: 'access-denied',
  absent: 'data-missing',
  conflict: 'in-use',
  unsupported: 'operation-not-supported',
  throttled: 'resource-denied',
  busy: 'resource-denied',
} as const satisfies Record<string, Problem['code']>;
export type Reason = keyof typeof CODES;

/** A call that the gateway refuses, over any protocol. Its problems are shown to the user. */
export class Refusal extends Error {
  readonly reason: Reason;
  readonly problems: readonly Problem[];

  constructor(reason: Reason, what: string | readonly Problem[]) {
    const problems = typeof what === 'string' ? [{ path: '/', code: CODES[reason], message: what }] : what;
    super(problems.map(({ message }) => message).join(' '));
    this.reason = reason;
    this.problems = problems;
  }
}
