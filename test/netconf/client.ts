import { once } from 'node:events';
import {
  ESC_NAMESPACE,
  escapeXml,
  NETCONF_NAMESPACE,
  NOTIFICATION_NAMESPACE,
  parseXml,
  printXml,
  type XmlElement,
} from '@refit/model';
import ssh2, { type ClientChannel, type ConnectConfig } from 'ssh2';
import { expect, onTestFinished, vi } from 'vitest';
import { PASSWORD } from '../support/api.ts';
import { TENANT } from '../support/documents.ts';

export const END = ']]>]]>';
export const WAIT = { timeout: 20_000, interval: 10 };
export const RUNNING = '<target><running/></target>';
export const LOCK = `<lock>${RUNNING}</lock>`;

export const hello = (version = '1.0') =>
  `<hello xmlns="${NETCONF_NAMESPACE}"><capabilities><capability>urn:ietf:params:netconf:base:${version}</capability></capabilities></hello>${END}`;
export const rpc = (operation: string, id: string | number = 1) =>
  `<rpc xmlns="${NETCONF_NAMESPACE}" message-id="${id}">${operation}</rpc>`;

/** A request from documents.ts as XML. */
export const xmlOf = (request: object) =>
  Object.entries(request)
    .map(([name, content]) => printXml(name, content, { namespace: ESC_NAMESPACE }))
    .join('')
    .replace(/<(\w+)>(<name>[^<]*<\/name>)<_operation>(\w+)<\/_operation>/g, '<$1 nc:operation="$3">$2');
export const editConfig = (request: object, options = '') =>
  `<edit-config>${RUNNING}${options}<config>${xmlOf(request)}</config></edit-config>`;
export const xpathFilter = (select: string) => `<filter type="xpath" select="${escapeXml(select)}"/>`;
export const get = (select: string) => `<get>${xpathFilter(select)}</get>`;
export const opdataPath = (name: string, tenant = TENANT) =>
  `/esc_datamodel/opdata/tenants/tenant[name="${tenant}"]/deployments[deployment_name="${name}"]`;
export const subscribe = (parameters = '') =>
  `<create-subscription xmlns="${NOTIFICATION_NAMESPACE}">${parameters}</create-subscription>`;
export const since = (epochMs: number) => `<startTime>${new Date(epochMs).toISOString()}</startTime>`;

export const descendants = (element: XmlElement): XmlElement[] => [
  element,
  ...element.children.flatMap(descendants),
];
export const texts = (xml: string, name: string) =>
  descendants(parseXml(xml))
    .filter((element) => element.name === name)
    .map(({ text }) => text);
/** `ok`, `data`, or the error-tags. */
export const outcomeOf = (reply: string) =>
  texts(reply, 'error-tag').join() || parseXml(reply).children[0]?.name;
/** An event's type, or a name such as `replayComplete`. */
export const kindOf = (notification: string) =>
  /<event>\s*<type>(\w+)/.exec(notification)?.[1] ?? parseXml(notification).children[1]?.name;

/** A connection that ends with the test. */
export async function login(port: number, more: ConnectConfig = {}) {
  const client = new ssh2.Client();
  onTestFinished(() => void client.destroy());
  client.on('error', () => {});
  client.connect({ host: '127.0.0.1', port, username: 'admin', password: PASSWORD, ...more });
  await once(client, 'ready');
  client.setNoDelay(true);
  return client;
}

/** A base:1.0 session, with its hellos exchanged unless `greeting` says otherwise. */
export async function connect(port: number, more: ConnectConfig = {}, greeting = hello()) {
  const client = await login(port, more);
  const channel = await new Promise<ClientChannel>((resolve, reject) =>
    client.subsys('netconf', (err, opened) => (err ? reject(err) : resolve(opened))),
  );
  const replies: string[] = [];
  const notifications: string[] = [];
  /** Replies and notifications, as they came. */
  const all: string[] = [];
  let unread = '';
  let stderr = '';
  channel.setEncoding('utf8').on('data', (text: string) => {
    const messages = (unread + text).split(END);
    unread = messages.pop() ?? '';
    all.push(...messages);
    for (const message of messages)
      (message.includes('<notification ') ? notifications : replies).push(message);
  });
  channel.stderr.on('data', (text) => {
    stderr += text;
  });
  const closed = once(channel, 'close').then(() => stderr);

  async function next() {
    await vi.waitFor(() => expect(replies).not.toEqual([]), WAIT);
    return replies.shift() ?? '';
  }
  function raw(message: string) {
    channel.write(message + END);
    return next();
  }
  const send = (operation: string) => raw(rpc(operation));

  channel.write(greeting);
  const serverHello = await next();
  return {
    client,
    channel,
    serverHello,
    id: texts(serverHello, 'session-id')[0],
    all,
    notifications,
    /** Gives what the server wrote to stderr. */
    closed,
    raw,
    send,
    outcome: async (operation: string) => outcomeOf(await send(operation)),
    heard: (kind: string) => vi.waitFor(() => expect(notifications.map(kindOf)).toContain(kind), WAIT),
  };
}
