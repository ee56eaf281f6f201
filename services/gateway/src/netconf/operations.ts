import { isAdministrator } from '@refit/messages';
import {
  ESC_NAMESPACE,
  escActions,
  excerpt,
  NETCONF_NAMESPACE,
  NOTIFICATION_NAMESPACE,
  type XmlElement,
} from '@refit/model';
import { getSchema, MONITORING_NAMESPACE } from './capabilities.ts';
import type { SessionContext } from './context.ts';
import { change } from './edit.ts';
import { protocolError } from './errors.ts';
import { read } from './get.ts';
import { allowOnly, child, OK, required, requireRunning } from './rpc.ts';
import { Subscription } from './subscription.ts';

export interface Reply {
  readonly content: string;
  /** Runs after the reply has been sent. */
  readonly afterwards?: () => unknown;
}

interface Operation {
  /** The base namespace will do too, since a client that declares none inherits it. */
  readonly namespace?: string;
  /** Absent where the model's reader checks them. */
  readonly parameters?: readonly string[];
  run(session: SessionContext, operation: XmlElement, body: Buffer): Promise<Reply | string> | Reply | string;
}

const OPERATIONS = new Map<string, Operation>(
  Object.entries({
    get: { parameters: ['filter'], run: (session, operation) => read(session, operation, true) },
    'get-config': { parameters: ['source', 'filter'], run: getConfig },
    'edit-config': { run: change },
    validate: { parameters: ['source'], run: validate },
    lock: { parameters: ['target'], run: lock },
    unlock: { parameters: ['target'], run: unlock },
    'close-session': { parameters: [], run: closeSession },
    'kill-session': { parameters: ['session-id'], run: killSession },
    'create-subscription': {
      namespace: NOTIFICATION_NAMESPACE,
      parameters: ['stream', 'filter', 'startTime', 'stopTime'],
      run: createSubscription,
    },
    'get-schema': {
      namespace: MONITORING_NAMESPACE,
      parameters: ['identifier', 'version', 'format'],
      run: ({ shared }, operation) => getSchema(shared.services.host.settings, operation),
    },
  } satisfies Record<string, Operation>),
);
for (const action of Object.keys(escActions))
  OPERATIONS.set(action, { namespace: ESC_NAMESPACE, run: change });

export async function perform(session: SessionContext, operation: XmlElement, body: Buffer): Promise<Reply> {
  const { name, namespace = NETCONF_NAMESPACE } = operation;
  const known = OPERATIONS.get(name);
  if (!known || (namespace !== known.namespace && namespace !== NETCONF_NAMESPACE)) {
    const advice = known
      ? `Its namespace is ${known.namespace ?? NETCONF_NAMESPACE}.`
      : `The operations are ${[...OPERATIONS.keys()].join(', ')}.`;
    throw protocolError(
      'operation-not-supported',
      `There is no "${excerpt(name)}" in ${excerpt(namespace)}. ${advice}`,
    );
  }
  if (known.parameters) allowOnly(operation, known.parameters);
  const reply = await known.run(session, operation, body);
  return typeof reply === 'string' ? { content: reply } : reply;
}

function getConfig(session: SessionContext, operation: XmlElement): Promise<string> {
  requireRunning(operation, 'source');
  return read(session, operation, false);
}

async function validate(session: SessionContext, operation: XmlElement, body: Buffer): Promise<string> {
  if (child(child(operation, 'source'), 'config')) return change(session, operation, body);
  // Nothing invalid is ever stored.
  requireRunning(operation, 'source');
  return OK;
}

async function lock(session: SessionContext, operation: XmlElement): Promise<string> {
  requireRunning(operation, 'target');
  await session.shared.locks.lock(session);
  return OK;
}

async function unlock(session: SessionContext, operation: XmlElement): Promise<string> {
  requireRunning(operation, 'target');
  if (await session.shared.locks.release(session)) return OK;
  throw protocolError('operation-failed', 'This session holds no lock.');
}

async function closeSession(session: SessionContext): Promise<Reply> {
  // Before the reply, so that the client can lock again at once in another session.
  await session.shared.locks.release(session);
  return { content: OK, afterwards: () => session.end() };
}

async function killSession({ id, user, shared }: SessionContext, operation: XmlElement): Promise<string> {
  const target = Number(required(operation, 'session-id').text);
  if (target === id) throw protocolError('invalid-value', 'A session cannot kill itself. Use close-session.');
  const victim = shared.sessions.get(target);
  const mayKill = isAdministrator(user) || (user.role === 'operator' && victim?.user.name === user.name);
  if (victim && mayKill) await victim.end(`The session was killed by ${user.name}.`);
  else if (user.role !== 'operator' || !(await shared.locks.revoke(user, target)))
    throw protocolError('invalid-value', 'There is no such session among those that this user may kill.');
  return OK;
}

async function createSubscription(session: SessionContext, operation: XmlElement): Promise<Reply> {
  if (session.subscribed)
    throw protocolError('operation-failed', 'This session has a subscription. Open another for a second.');
  const subscription = await Subscription.create(session, operation);
  return { content: OK, afterwards: () => session.notify(() => subscription.run()) };
}
