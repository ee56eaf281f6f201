import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Batcher, type Pending } from '../batcher.ts';
import type { Context } from '../context.ts';
import { codeOf, type Exchange, finish, type Reply } from './common.ts';

const TRIES = 4;
/** The least that fping allows a user other than root. */
const PACKET_GAP_MS = 1;
const MOST_ADDRESSES = 500;
/** Beyond the probes' own time: enough to send every packet, on a busy host. */
const SPARE_MS = 10_000;
/** Without CAP_NET_RAW, fping 5.1 ignores every reply unless it is told to bind its sockets. */
const ANY_SOURCE = ['-S0.0.0.0', '-S::'];

/**
 * Node cannot open an ICMP socket, so pings go in batches through fping. It holds the one capability that this takes,
 * and does IPv4 and IPv6 alike.
 */
export function createPinger(
  { stopping, warnThrottled }: Context,
  timeoutMs: number,
): Batcher<string, Reply> {
  return new Batcher(stopping, {
    gapMs: 100,
    most: MOST_ADDRESSES,
    atOnce: 32,
    run: async (batch) => finish(openFping(batch, timeoutMs), timeoutMs + SPARE_MS, stopping),
    failed: (err) => warnThrottled(`ICMP KPIs are unknown: ${causeOf(err)}`, { err }),
  });
}

class FpingFailed extends Error {}
class NotSent extends Error {}

function causeOf(err: unknown): string {
  if (err instanceof NotSent)
    return 'this host cannot send to some addresses, so check its routes and firewall';
  if (err instanceof FpingFailed)
    return 'fping does not work. It needs CAP_NET_RAW, or a group within net.ipv4.ping_group_range';
  if (codeOf(err) === 'ENOENT')
    return 'fping is not on the PATH. Install it, as with "apt-get install fping"';
  return `running fping fails with ${codeOf(err)}`;
}

function openFping(batch: readonly Pending<string, Reply>[], timeoutMs: number): Exchange<void> {
  const pace = [`-i${PACKET_GAP_MS}`, `-r${TRIES - 1}`, '-B1', `-t${Math.ceil(timeoutMs / TRIES)}`];
  const fping = spawn('fping', [...pace, ...ANY_SOURCE], { env: { PATH: process.env.PATH } });
  const byAddress = new Map<string, Pending<string, Reply>[]>();
  for (const pending of batch)
    byAddress.set(pending.question, [...(byAddress.get(pending.question) ?? []), pending]);
  const resolveAll = (address: string, reply: Reply): void => {
    for (const { answer } of byAddress.get(address) ?? []) answer(reply);
  };

  async function readResults(): Promise<void> {
    await once(fping, 'spawn');
    const silent = new Set<string>();
    const unsent = new Map<string, string>();
    let lastErrorLine = '';
    createInterface(fping.stdout).on('line', (line) => {
      const [, address = '', state] = /^(\S+) is (alive|unreachable)/.exec(line) ?? [];
      if (state === 'alive') resolveAll(address, 'answered');
      else if (state) silent.add(address);
    });
    createInterface(fping.stderr).on('line', (line) => {
      const [, address] = /^(\S+): error while sending ping/.exec(line) ?? [];
      if (address) unsent.set(address, line);
      lastErrorLine = line;
    });
    // If it ends without reading, its status says why.
    fping.stdin.on('error', () => {}).end(`${[...byAddress.keys()].join('\n')}\n`);

    const [status, signal] = await once(fping, 'close');
    if (status === null || status > 2 || (status > 0 && silent.size === 0))
      throw new FpingFailed(`fping ended with ${status ?? signal}. ${lastErrorLine}`);
    // It also calls an address unreachable when this host could not send to it.
    for (const address of silent) if (!unsent.has(address)) resolveAll(address, 'silent');
    const [failure] = unsent.values();
    if (failure) throw new NotSent(failure);
  }

  return { result: readResults(), close: () => fping.pid !== undefined && fping.kill('SIGKILL') };
}
