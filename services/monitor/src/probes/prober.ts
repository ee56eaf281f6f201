import type { CollectorOf } from '@refit/runtime';
import pLimit, { type LimitFunction } from 'p-limit';
import { type Batcher, getOrCreate } from '../batcher.ts';
import type { Context } from '../context.ts';
import { codeOf, finish, type Reply, replyFrom, type Target } from './common.ts';
import { createPinger } from './icmp.ts';
import { checkRoute, openHttp, openTcp } from './tcp-http.ts';

/**
 * The limit is for each connector, with a separate one for its SNMP, so that one dead network or missing agent cannot
 * use up every socket.
 */
const MOST_SOCKETS = 256;
/** Measuring memory takes several requests. */
const SNMP_TIMEOUTS = 3;

/** Sends probes. It returns undefined, and logs why, when the fault may lie with this host rather than the VM. */
export class Prober {
  readonly #context: Context;
  readonly #pingers = new Map<number, Batcher<string, Reply>>();
  readonly #sockets = new Map<string, LimitFunction>();
  readonly #stalls = new StallDetector();

  constructor(context: Context) {
    this.#context = context;
  }

  async reach({ vm, vim, address, collector }: Target): Promise<Reply | undefined> {
    const { warnThrottled, metrics, stopping } = this.#context;
    const timeoutMs = collector.timeout_seconds * 1000;
    try {
      if (collector.probe === 'icmp') {
        const pinger = getOrCreate(this.#pingers, timeoutMs, () => createPinger(this.#context, timeoutMs));
        return await this.#unlessStalled(() => pinger.ask(address));
      }
      return await this.#withSocket(`reach ${vim}`, async () => {
        const reply = await this.#unlessStalled(() => {
          const exchange =
            collector.probe === 'tcp' ? openTcp(address, collector) : openHttp(address, collector);
          return finish(exchange, timeoutMs, stopping).catch(replyFrom);
        });
        // "Host unreachable" comes from a dead VM, but also from a missing route on this host. Rule that out.
        if (reply === 'silent') await checkRoute(address);
        return reply;
      });
    } catch (err) {
      metrics.doubtedSilences.inc({ reason: 'error' });
      const advice = /CERT|SIGNATURE/.test(codeOf(err))
        ? ": trust the VM's certificate with NODE_EXTRA_CA_CERTS, or set the collector's verify_tls to false"
        : '';
      warnThrottled(
        `${collector.probe} probes fail with ${codeOf(err)}, so their KPIs are unknown${advice}`,
        {
          vm,
          address,
          err,
        },
      );
      return undefined;
    }
  }

  async snmp({ vm, vim, address, collector }: Target<CollectorOf<'snmp'>>): Promise<string | undefined> {
    const { warnThrottled, env, stopping } = this.#context;
    try {
      const { openSnmp } = await import('./snmp.ts');
      return await this.#withSocket(`snmp ${vim}`, () =>
        finish(openSnmp(address, collector, env), collector.timeout_seconds * 1000 * SNMP_TIMEOUTS, stopping),
      );
    } catch (err) {
      warnThrottled(
        `SNMP gave no value for ${collector.oid}, so its KPI is unknown: check the VM's agent and the collector's credentials`,
        { vm, address, err },
      );
      return undefined;
    }
  }

  /** Discards a missing reply if this process stalled meanwhile, since the reply may have come and gone unread. */
  async #unlessStalled(probe: () => Promise<Reply | undefined>): Promise<Reply | undefined> {
    const { result, stalled } = await this.#stalls.during(probe);
    if (result !== 'silent' || !stalled) return result;
    this.#context.metrics.doubtedSilences.inc({ reason: 'stall' });
    this.#context.warnThrottled(
      'this monitor was paused or overloaded, so the VMs that it did not hear are unknown',
    );
    return undefined;
  }

  #withSocket<Result>(pool: string, use: () => Promise<Result>): Promise<Result> {
    const limit = getOrCreate(this.#sockets, pool, () => pLimit(MOST_SOCKETS));
    return limit(() => {
      this.#context.stopping.throwIfAborted();
      return use();
    });
  }
}

const BEAT_MS = 100;
const STALL_MS = 500;

/** Notices when this process was paused, or too busy to read its sockets. It keeps no timer while nothing is being watched. */
class StallDetector {
  #watching = 0;
  #stalls = 0;
  #lastBeat = 0;
  #timer: NodeJS.Timeout | undefined;

  async during<Result>(work: () => Promise<Result>): Promise<{ result: Result; stalled: boolean }> {
    if (this.#watching++ === 0) {
      this.#lastBeat = Date.now();
      this.#timer = setInterval(() => this.#beat(), BEAT_MS);
    }
    const before = this.#beat();
    try {
      const result = await work();
      return { result, stalled: this.#beat() > before };
    } finally {
      if (--this.#watching === 0) clearInterval(this.#timer);
    }
  }

  #beat(): number {
    const now = Date.now();
    if (now - this.#lastBeat > STALL_MS) this.#stalls += 1;
    this.#lastBeat = now;
    return this.#stalls;
  }
}
