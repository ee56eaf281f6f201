import { VimError } from '@refit/executor';
import type { SoapValue } from './xml.ts';

/** Faults worth a retry: they clear by themselves, or mean that the object changed after it was read. */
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

/** A vSphere fault, from a call, a task or a property. */
export class SoapFault extends VimError {
  /** Its class, such as `DuplicateName`. */
  readonly kind: string;

  constructor(purpose: string, detail: SoapValue, message: string) {
    const kind = detail.type ?? 'ServerFault';
    super(`vCenter could not ${purpose}: ${explain(detail, message)}(${kind})`, {
      transient: TRANSIENT.has(kind),
    });
    this.kind = kind;
  }

  static localized(purpose: string, localized: SoapValue): SoapFault {
    return new SoapFault(purpose, localized.get('fault'), localized.get('localizedMessage').text);
  }
}

function explain(detail: SoapValue, message: string): string {
  // vCenter's message for these faults quotes the value, which is day-0 text and must not be shown.
  if (detail.get('value').present && detail.get('id').present)
    return `The OVF property "${detail.get('id').text}" does not take the value given. `;
  if (detail.type === 'NoPermission')
    return `The connector's user needs the privilege ${detail.get('privilegeId').text}. `;
  return message && `${message} `;
}

/** For `.catch`: gives `undefined` for a fault of this kind, and throws anything else. */
export function ignoreFault(kind: string): (thrown: unknown) => undefined {
  return (thrown) => {
    if (thrown instanceof SoapFault && thrown.kind === kind) return undefined;
    throw thrown;
  };
}
