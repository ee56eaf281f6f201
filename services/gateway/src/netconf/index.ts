import { randomInt } from 'node:crypto';
import type { Principal } from '@refit/messages';
import type { Service } from '@refit/runtime';
import { Gauge } from 'prom-client';
import { FairSlots } from '../core/fair-slots.ts';
import type { GatewayServices } from '../core/services.ts';
import { XPathEngine } from './filter/xpath-engine.ts';
import { Locks } from './locks.ts';
import { Session } from './session.ts';
import { startSsh, type Transport } from './ssh.ts';

const GAVE_WAY = 'All sessions are in use, and this one went to a user who had fewer. Raise limits.sessions.';

/** NETCONF over SSH: RFC 6241, 6242 and 5277, and the schema retrieval of RFC 6022. */
export async function startNetconf(services: GatewayServices): Promise<Service & { port: number }> {
  const { config, metrics } = services.host;
  const { limits } = config;
  const sessions = new Map<number, Session>();
  const slots = new FairSlots(limits.sessions);
  const locks = new Locks(services.ledger.store, Math.ceil(limits.lease_seconds * 1000));
  const xpath = new XPathEngine(limits.xpath_ms);
  const open = new Gauge({
    name: 'refit_netconf_sessions',
    help: 'Open NETCONF sessions',
    registers: [metrics],
  });

  async function serve(transport: Transport): Promise<void> {
    // Random, so that ids are unique across gateways without coordination. A lock names its holder by this id.
    let id: number;
    do id = randomInt(1, 2 ** 31);
    while (sessions.has(id));
    const session = new Session(id, transport, { services, locks, xpath, sessions });
    open.set(sessions.set(id, session).size);
    const free = slots.take(transport.user.name, () => session.end(GAVE_WAY));
    await session.run();
    free();
    sessions.delete(id);
    open.set(sessions.size);
  }

  const hasRoom = ({ name }: Principal): boolean => slots.hasRoomFor(name) && !services.stopping.aborted;
  const ssh = await startSsh(services, { hasRoom, serve });
  return {
    port: ssh.port,
    async stop(): Promise<void> {
      await Promise.all([...sessions.values()].map((session) => session.end('The gateway is stopping.')));
      await Promise.all([ssh.stop(), xpath.stop()]);
    },
  };
}
