import type { z } from 'zod';

/** A mistake in how Refit was set up. The message tells the operator what to fix, so it is shown without a stack. */
export class SetupError extends Error {}

export function messageOf(thrown: unknown): string {
  if (!(thrown instanceof Error)) return String(thrown);
  // A refused connection to a name with several addresses is an AggregateError with no message.
  if (thrown instanceof AggregateError && !thrown.message) return messageOf(thrown.errors[0]);
  return thrown.message;
}

export function describeIssues(error: z.ZodError): string {
  const plain = (message: string): string =>
    message.replace(/^Invalid discriminator value\. Expected/, 'must be one of');
  return error.issues
    .map(({ path, message }) => `${path.join('.') || '(top level)'}: ${plain(message)}`)
    .join('; ');
}
