import { z } from 'zod';

/** An error in a request, or a warning. The message gives the cause and how to fix it. */
export const problemSchema = z.object({
  path: z.string(),
  message: z.string(),
  /** The NETCONF error-tag that fits; without one, `operation-failed`. */
  code: z
    .enum([
      'malformed-message',
      'unknown-element',
      'bad-attribute',
      'missing-element',
      'invalid-value',
      'data-exists',
      'data-missing',
      'too-big',
      'operation-not-supported',
      'access-denied',
      'in-use',
      'resource-denied',
    ])
    .optional(),
  line: z.int().optional(),
  column: z.int().optional(),
});
export type Problem = z.infer<typeof problemSchema>;

/** Thrown for a problem that makes the rest of a document unreadable. */
export class UnreadableError extends Error {
  readonly problem: Problem;

  constructor(code: Problem['code'], message: string, position?: Pick<Problem, 'line' | 'column'>) {
    super(message);
    this.name = 'UnreadableError';
    this.problem = { path: '/', message, code, ...position };
  }
}

/** Enough of a user's text to recognise it in a message. */
export function excerpt(text: string, length = 60): string {
  return text.length > length ? `${text.slice(0, length).replace(/\p{Cs}$/u, '')}…` : text;
}

/** Ends a list of problems that was cut short. */
export function tooManyProblems(): Problem {
  return {
    path: '/',
    message: 'There are more problems. Fix these and send the request again.',
    code: 'too-big',
  };
}
