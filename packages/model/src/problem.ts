import { z } from 'zod';

/** Something wrong with a request, or worth a warning. The message gives the cause and the cure. */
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
