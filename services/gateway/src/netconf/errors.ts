import { BusUnavailable } from '@refit/bus';
import { type Problem, printXml, UnreadableError } from '@refit/model';
import { StoreUnavailable } from '@refit/store';
import { Refusal } from '../core/refusal.ts';
import { FramingError } from './framing.ts';

type Tag =
  NonNullable<Problem['code']> | 'operation-failed' | 'lock-denied' | 'missing-attribute' | 'bad-element';

/** One `rpc-error`. */
export interface RpcErrorEntry {
  readonly type: 'rpc' | 'protocol' | 'application';
  readonly tag: Tag;
  readonly message: string;
  readonly path?: string;
  readonly info?: Readonly<Record<string, string | number>>;
}

export class RpcError extends Error {
  readonly errors: readonly RpcErrorEntry[];

  constructor(errors: readonly RpcErrorEntry[]) {
    super(errors.map(({ message }) => message).join(' '));
    this.errors = errors;
  }
}

export function protocolError(tag: Tag, message: string, info?: RpcErrorEntry['info']): RpcError {
  return new RpcError([{ type: 'protocol', tag, message, info }]);
}

export function errorOf({ code, path, message, line, column }: Problem): RpcErrorEntry {
  const element = /\/([\w-]+)$/.exec(path)?.[1];
  const namesElement = code === 'unknown-element' || code === 'missing-element';
  return {
    type: code === 'malformed-message' ? 'rpc' : 'application',
    tag: code ?? 'operation-failed',
    message: line === undefined ? message : `${message} (line ${line}, column ${column ?? 1})`,
    path: path === '/' ? undefined : path,
    info: element && namesElement ? { 'bad-element': element } : undefined,
  };
}

/** What the client is told of an error. Undefined for an internal error, whose details belong only in the log. */
export function explain(thrown: unknown): readonly RpcErrorEntry[] | undefined {
  if (thrown instanceof RpcError) return thrown.errors;
  if (thrown instanceof Refusal) return thrown.problems.map(errorOf);
  if (thrown instanceof UnreadableError) return [errorOf(thrown.problem)];
  if (thrown instanceof FramingError)
    return [{ type: 'rpc', tag: 'malformed-message', message: thrown.message }];
  if (thrown instanceof BusUnavailable || thrown instanceof StoreUnavailable) {
    const server = thrown instanceof BusUnavailable ? 'The message broker' : 'Redis';
    return [
      {
        type: 'application',
        tag: 'resource-denied',
        message: `${server} is unavailable. Try again shortly.`,
      },
    ];
  }
  return undefined;
}

export const INTERNAL_ERROR: RpcErrorEntry = {
  type: 'application',
  tag: 'operation-failed',
  message: 'Refit met a fault of its own. Its log has the details.',
};

/** `malformed-message` came with base:1.1, and must not be sent to an older client. */
export function printErrors(errors: readonly RpcErrorEntry[], base11: boolean): string {
  return printXml(
    'rpc-error',
    errors.map(({ type, tag, path, message, info }) => ({
      'error-type': type,
      'error-tag': tag === 'malformed-message' && !base11 ? 'operation-failed' : tag,
      'error-severity': 'error',
      'error-path': path,
      'error-message': message,
      'error-info': info,
    })),
  );
}
