import { VimError, type VimReply } from '@refit/executor';
import { describeIssues } from '@refit/runtime';
import { z } from 'zod';
import { SERVICES, type ServiceType } from './catalog.ts';

const MESSAGE_LENGTH = 600;

/** Nova, Cinder, Neutron and Keystone's middleware each wrap a message in one key of their own. */
const wrappedSchema = z.record(z.string(), z.object({ message: z.string(), type: z.string().optional() }));

/** An error response from one of OpenStack's services. */
export class ApiError extends VimError {
  readonly status: number;
  /** Such as `itemNotFound` or `SubnetInUse`. Glance and proxies give none. */
  readonly kind: string | undefined;
  /** The service itself said that the resource does not exist. A proxy's 404 does not count. */
  readonly missing: boolean;

  constructor(service: ServiceType, action: string, { status, text }: VimReply, secrets: readonly string[]) {
    const { kind, message } = unwrap(text);
    const missing = status === 404 && (kind !== undefined || service === 'image');
    const cause = sentence(redact(message, secrets).slice(0, MESSAGE_LENGTH));
    super(`${SERVICES[service].title} could not ${action} (HTTP ${status}): ${cause}`, {
      transient:
        isTransientStatus(status) ||
        status === 401 ||
        (status === 404 && !missing) ||
        (status === 409 && isBusy(kind, message)),
    });
    this.status = status;
    this.kind = kind;
    this.missing = missing;
  }

  /** The same error, followed by what blocks the call or how to fix it. */
  withAdvice(advice: string): VimError {
    return new VimError(`${this.message} ${advice}`, { transient: this.transient });
  }
}

export function isTransientStatus(status: number): boolean {
  return [408, 429].includes(status) || (status >= 500 && status !== 501);
}

/**
 * Whether a 409 will clear by itself. Others are permanent: a full quota, a subnet with no free address, a locked
 * server.
 */
function isBusy(kind: string | undefined, message: string): boolean {
  if (kind === 'conflictingRequest') return /in use|task_state|vm_state building|not ready/.test(message);
  return /InUse$|AlreadyAllocated$/.test(kind ?? '');
}

export function parseReply<T>(service: string, action: string, text: string, schema: z.ZodType<T>): T {
  const parsed = schema.safeParse(jsonOf(text));
  if (parsed.success) return parsed.data;
  throw new VimError(
    `${service}'s answer to "${action}" cannot be read. ${describeIssues(parsed.error).slice(0, MESSAGE_LENGTH)}`,
    { transient: true },
  );
}

export function redact(message: string, secrets: readonly string[]): string {
  return secrets.filter(Boolean).reduce((text, secret) => text.replaceAll(secret, '[hidden]'), message);
}

function unwrap(text: string): { kind?: string; message: string } {
  const [wrapped] = Object.entries(wrappedSchema.safeParse(jsonOf(text)).data ?? {});
  if (wrapped) return { kind: wrapped[1].type ?? wrapped[0], message: wrapped[1].message };
  const { message = text } = z.object({ message: z.string() }).safeParse(jsonOf(text)).data ?? {};
  return { message: message.replace(/<head>.*?<\/head>|<[^<>]*>/gis, ' ') };
}

function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function sentence(text: string): string {
  return `${text.replace(/\s+/g, ' ').trim().replace(/\.$/, '') || 'no reason was given'}.`;
}
