import { isIPv6 } from 'node:net';
import type { CollectorOf } from '@refit/runtime';
import snmp, { type Varbind } from 'net-snmp';
import type { Exchange } from './common.ts';

const PROCESSOR_LOAD = '1.3.6.1.2.1.25.3.3.1.2';
const STORAGE = '1.3.6.1.2.1.25.2.3.1';
const STORAGE_COLUMNS = { type: 2, description: 3, units: 4, size: 5, used: 6 };
const RAM = '1.3.6.1.2.1.25.2.1.2';
/** Net-SNMP on Linux counts these as used, though programs can have them at any time. */
const RECLAIMABLE = ['Memory buffers', 'Cached memory'];
const ROWS_AT_ONCE = 32;
const MOST_ROWS = 1024;
const MOST_CHARACTERS = 256;

/** The library throws from its socket's listener on some malformed answers, which would end the process. */
class Session extends snmp.Session {
  declare emit: (event: 'error', err: unknown) => boolean;

  override onMsg(buffer: Buffer): void {
    try {
      super.onMsg(buffer);
    } catch (err) {
      this.emit('error', err);
    }
  }
}

export function openSnmp(
  address: string,
  collector: CollectorOf<'snmp'>,
  env: NodeJS.ProcessEnv,
): Exchange<string> {
  const session = openSession(address, collector, env);
  const unreadable = new Promise<never>((_, reject) =>
    session.on('error', (err) => reject(withoutSecrets(err))),
  );
  return { result: Promise.race([read(session, collector.oid), unreadable]), close: () => session.close() };
}

function openSession(address: string, collector: CollectorOf<'snmp'>, env: NodeJS.ProcessEnv): Session {
  const { port, user, community_env, timeout_seconds } = collector;
  const transport = isIPv6(address) ? ('udp6' as const) : ('udp4' as const);
  const options = { port, transport, retries: 2, timeout: (timeout_seconds * 1000) / 3 };
  const secret = (variable: string): string => {
    const value = env[variable];
    if (typeof value === 'string' && value) return value;
    throw new Error(`Set ${variable} in the monitor's environment.`);
  };
  if (!user) {
    const community = community_env ? secret(community_env) : 'public';
    return new Session(address, community, { ...options, version: snmp.Version2c });
  }
  const privacy = user.privacy_key_env && {
    level: snmp.SecurityLevel.authPriv,
    privProtocol: snmp.PrivProtocols[user.privacy],
    privKey: secret(user.privacy_key_env),
  };
  const account = {
    name: user.name,
    level: snmp.SecurityLevel.authNoPriv,
    authProtocol: snmp.AuthProtocols[user.auth],
    authKey: secret(user.auth_key_env),
    ...privacy,
  };
  return new Session(address, account, { ...options, version: snmp.Version3 });
}

async function read(session: Session, oid: string): Promise<string> {
  if (oid === 'cpu') return percentage(await processorLoad(session));
  if (oid === 'memory') return percentage(await memoryInUse(session));
  const [value = ''] = await get(session, [oid]);
  return value;
}

function percentage(value: number): string {
  if (!Number.isFinite(value)) throw new Error('The agent does not serve this part of HOST-RESOURCES-MIB.');
  return String(Math.round(value * 10) / 10);
}

async function processorLoad(session: Session): Promise<number> {
  const loads = [...(await column(session, PROCESSOR_LOAD)).values()];
  return loads.reduce((sum, load) => sum + Number(load), 0) / loads.length;
}

async function memoryInUse(session: Session): Promise<number> {
  const { type, description, units, size, used } = STORAGE_COLUMNS;
  const [types, descriptions] = await Promise.all([
    column(session, `${STORAGE}.${type}`),
    column(session, `${STORAGE}.${description}`),
  ]);
  const rows = [...types.keys()].filter(
    (row) => types.get(row) === RAM || RECLAIMABLE.includes(descriptions.get(row) ?? ''),
  );
  let [total, taken] = [0, 0];
  for (const row of rows) {
    const cells = await get(
      session,
      [units, size, used].map((cell) => `${STORAGE}.${cell}.${row}`),
    );
    const [unit = 0, whole = 0, part = 0] = cells.map(Number);
    const isRam = types.get(row) === RAM;
    if (isRam) total += unit * whole;
    taken += (isRam ? unit : -unit) * part;
  }
  return (100 * Math.max(0, taken)) / total;
}

async function get(session: Session, oids: string[]): Promise<string[]> {
  const varbinds = await call((done) => session.get(oids, done));
  const missing = varbinds.find(snmp.isVarbindError);
  if (missing) throw new Error(`The agent has no value at ${missing.oid}.`);
  return varbinds.map(textOf);
}

/** By row. The library's own walk has no bound. */
async function column(session: Session, oid: string): Promise<Map<string, string>> {
  const cells = new Map<string, string>();
  let last = oid;
  for (let rows = 0; rows < MOST_ROWS; rows += ROWS_AT_ONCE) {
    const varbinds = await call((done) => session.getBulk([last], 0, ROWS_AT_ONCE, done));
    if (varbinds.length === 0) break;
    for (const varbind of varbinds) {
      if (snmp.isVarbindError(varbind) || !varbind.oid.startsWith(`${oid}.`)) return cells;
      cells.set(varbind.oid.slice(oid.length + 1), textOf(varbind));
      last = varbind.oid;
    }
  }
  return cells;
}

type Done = (err: Error | null, varbinds?: (Varbind | Varbind[])[]) => void;

function call(send: (done: Done) => void): Promise<Varbind[]> {
  return new Promise((resolve, reject) =>
    send((err, varbinds = []) => (err ? reject(withoutSecrets(err)) : resolve(varbinds.flat()))),
  );
}

/** The library's messages can quote the community. */
function withoutSecrets(err: Error): Error {
  const { name, code = '' } = err as NodeJS.ErrnoException;
  return new Error(`${name} ${code}`.trim());
}

function textOf({ type, value }: Varbind): string {
  if (type === snmp.ObjectType.Counter64 && Buffer.isBuffer(value))
    return BigInt(`0x0${value.toString('hex')}`).toString();
  return String(value).slice(0, MOST_CHARACTERS);
}
