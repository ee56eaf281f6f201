import { VimError } from '@refit/executor';
import type { Data } from './xml.ts';

/** Faults that pass by themselves, or that mean the object changed after we read it. */
const TRANSIENT = new Set([
  'ConcurrentAccess',
  'DatabaseError',
  'HostCommunication',
  'HostNotConnected',
  'HostNotReachable',
  'InvalidPowerState',
  'NotAuthenticated',
  'ResourceInUse',
  'TaskInProgress',
  'Timedout',
]);

/** What vCenter gave in place of a result, from a call, a task or a property. */
export class Fault extends VimError {
  /** Its class, such as `DuplicateName`. */
  readonly kind: string;

  constructor(doing: string, detail: Data, message: string) {
    const kind = detail.type ?? 'ServerFault';
    super(`vCenter could not ${doing}: ${explain(detail, message)}(${kind})`, {
      transient: TRANSIENT.has(kind),
    });
    this.kind = kind;
  }

  static localized(doing: string, localized: Data): Fault {
    return new Fault(doing, localized.get('fault'), localized.get('localizedMessage').text);
  }
}

function explain(detail: Data, message: string): string {
  // vCenter's own words for these quote the value, which is day-0 text.
  if (detail.get('value').present && detail.get('id').present)
    return `The OVF property "${detail.get('id').text}" does not take the value given. `;
  if (detail.type === 'NoPermission')
    return `The connector's user needs the privilege ${detail.get('privilegeId').text}. `;
  return message && `${message} `;
}

/** For `.catch`: gives `undefined` for a fault of this kind, and throws anything else. */
export function tolerate(kind: string): (thrown: unknown) => undefined {
  return (thrown) => {
    if (thrown instanceof Fault && thrown.kind === kind) return undefined;
    throw thrown;
  };
}
