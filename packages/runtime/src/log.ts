import { type DestinationStream, type Logger, pino } from 'pino';
import { messageOf } from './errors.ts';

export type { Logger };

/** Logs go to standard error, which leaves standard output to the commands. */
export function createLog(level: string, destination: DestinationStream = pino.destination(2)): Logger {
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      // Libraries attach requests, commands and credentials to their errors, so only these fields are logged.
      serializers: {
        err: (thrown: unknown) => ({
          message: messageOf(thrown),
          stack: (thrown as Error | undefined)?.stack,
        }),
      },
    },
    destination,
  );
}
