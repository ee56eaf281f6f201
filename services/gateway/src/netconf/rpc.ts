import {
  escapeXml,
  excerpt,
  NETCONF_NAMESPACE,
  parseXml,
  REQUEST_LIMITS,
  UnreadableError,
  type XmlElement,
} from '@refit/model';
import type { BodyReader } from '@refit/runtime';
import { protocolError, RpcError } from './errors.ts';
import type { Message } from './framing.ts';

export const OK = '<ok/>';
export const XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';

export async function parseMessage(
  reader: BodyReader,
  user: string,
  { bytes, size }: Message,
): Promise<XmlElement> {
  if (size === bytes.length) {
    const parsed = await reader.rpc(user, bytes);
    if ('root' in parsed) return parsed.root;
    const { code = 'malformed-message', message, line, column } = parsed.problem;
    throw new UnreadableError(code, message, line && column ? { line, column } : undefined);
  }
  const message = `The message has ${size} bytes, and the limit is ${bytes.length}. Split it, or give large day-0 text as a file.`;
  throw new RpcError([{ type: 'rpc', tag: 'too-big', message }]);
}

/** The opening tag of a message that cannot be read whole. A client waits for a reply with its message-id. */
export function salvageRpc({ bytes }: Message): XmlElement | undefined {
  const tag = /<([\w.-]+:)?rpc\s[^<>]*(?=>)/.exec(bytes.toString('utf8', 0, REQUEST_LIMITS.tag))?.[0];
  try {
    return parseXml(`${tag}/>`);
  } catch {
    return undefined;
  }
}

export function isBase(element: XmlElement, name: string): boolean {
  return element.name === name && (element.namespace ?? NETCONF_NAMESPACE) === NETCONF_NAMESPACE;
}

export function operationOf(rpc: XmlElement): XmlElement {
  if (!isBase(rpc, 'rpc')) {
    const message = `Only rpc, in the namespace ${NETCONF_NAMESPACE}, may follow the hello.`;
    throw new RpcError([{ type: 'rpc', tag: 'unknown-element', message, info: { 'bad-element': rpc.name } }]);
  }
  if (attribute(rpc, 'message-id') === undefined) {
    const info = { 'bad-attribute': 'message-id', 'bad-element': 'rpc' };
    throw new RpcError([
      { type: 'rpc', tag: 'missing-attribute', message: 'An rpc needs a message-id. Add one.', info },
    ]);
  }
  const [operation, another] = rpc.children;
  if (!operation)
    throw protocolError('missing-element', 'The rpc is empty. Put an operation in it.', {
      'bad-element': 'rpc',
    });
  if (another) throw unexpected(another, 'An rpc holds one operation. Send each by itself.');
  return operation;
}

/** The reply carries the rpc's attributes, with the prefixes that it declares or uses. */
export function printReply(rpc: XmlElement | undefined, content: string): string {
  const echoed = new Map<string, string>([['xmlns', NETCONF_NAMESPACE]]);
  const declare = (prefix?: string, namespace?: string): void => {
    if (prefix && prefix !== 'xml' && namespace) echoed.set(`xmlns:${prefix}`, namespace);
  };
  for (const [prefix, namespace] of Object.entries(rpc?.namespaces ?? {})) declare(prefix, namespace);
  for (const { prefix, namespace, name, value } of rpc?.attributes ?? []) {
    declare(prefix, namespace);
    echoed.set(prefix ? `${prefix}:${name}` : name, value);
  }
  const attributes = [...echoed].map(([name, value]) => ` ${name}="${escapeXml(value)}"`).join('');
  return `${XML_DECLARATION}<rpc-reply${attributes}>${content}</rpc-reply>`;
}

export function attribute(element: XmlElement, name: string): string | undefined {
  return element.attributes.find((candidate) => candidate.name === name)?.value;
}

export function child(element: XmlElement | undefined, name: string): XmlElement | undefined {
  return element?.children.find((candidate) => candidate.name === name);
}

export function textOf(element: XmlElement, name: string): string | undefined {
  return child(element, name)?.text.trim();
}

export function required(element: XmlElement, name: string): XmlElement {
  const found = child(element, name);
  if (found) return found;
  throw protocolError('missing-element', `${element.name} needs ${name}. Add it.`, { 'bad-element': name });
}

/** A misspelt parameter must not be ignored: without its filter, a get would return everything. */
export function allowOnly(operation: XmlElement, names: readonly string[]): void {
  const stray = operation.children.find(
    (given) => !names.includes(given.name) || given !== child(operation, given.name),
  );
  if (!stray) return;
  const takes = names.length > 0 ? `${names.join(', ')}, once each` : 'no parameters';
  throw unexpected(stray, `${operation.name} takes ${takes}. Remove "${excerpt(stray.name)}".`);
}

/** `parameter` is `source` or `target`. */
export function requireRunning(operation: XmlElement, parameter: string): void {
  const [datastore, another] = required(operation, parameter).children;
  if (datastore?.name !== 'running' || another)
    throw protocolError('invalid-value', `The only datastore is running. Name that one as the ${parameter}.`);
}

function unexpected({ name }: XmlElement, message: string): RpcError {
  return protocolError('unknown-element', message, { 'bad-element': name });
}
