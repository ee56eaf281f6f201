import type { CollectorOf } from '@refit/runtime';
import pLimit, { type LimitFunction } from 'p-limit';
import { type Batcher, lazily } from '../batcher.ts';
import type { Context } from '../context.ts';
import type { Target } from '../reading/source.ts';
import { createPinger } from './icmp.ts';
import { codeOf, finish, type Reply, replyFrom } from './reply.ts';
import { checkRoute, openHttp, openTcp } from './sockets.ts';
import { Stalls } from './stalls.ts';

/** For each connector, and for SNMP apart, so that one silent network or missing agent cannot take them all. */
const MOST_SOCKETS = 256;
/** A reading of memory takes several requests. */
const SNMP_TIMEOUTS = 3;

/** Sends probes. It gives nothing, and says why in the log, when the trouble may be this host's own. */
export class Prober {
  readonly #context: Context;
  readonly #pingers = new Map<number, Batcher<string, Reply>>();
  readonly #sockets = new Map<string, LimitFunction>();
  readonly #stalls = new Stalls();

  constructor(context: Context) {
    this.#context = context;
  }

  async reach({ vm, vim, address, collector }: Target): Promise<Reply | undefined> {
    const { complain, metrics, stopping } = this.#context;
    const timeoutMs = collector.timeout_seconds * 1000;
    try {
      if (collector.probe === 'icmp') {
        const pinger = lazily(this.#pingers, timeoutMs, () => createPinger(this.#context, timeoutMs));
        return await this.#attentively(() => pinger.ask(address));
      }
      return await this.#withSocket(`reach ${vim}`, async () => {
        const reply = await this.#attentively(() => {
          const exchange =
            collector.probe === 'tcp' ? openTcp(address, collector) : openHttp(address, collector);
          return finish(exchange, timeoutMs, stopping).catch(replyFrom);
        });
        // "Host unreachable" is what a dead neighbour gives, and also what this host's own routing table can.
        if (reply === 'silent') await checkRoute(address);
        return reply;
      });
    } catch (err) {
      metrics.doubts.inc({ reason: 'error' });
      const cure = /CERT|SIGNATURE/.test(codeOf(err))
        ? ": trust the VM's certificate with NODE_EXTRA_CA_CERTS, or set the collector's verify_tls to false"
        : '';
      complain(`${collector.probe} probes fail with ${codeOf(err)}, so their KPIs are unknown${cure}`, {
        vm,
        address,
        err,
      });
      return undefined;
    }
  }

  async snmp({ vm, vim, address, collector }: Target<CollectorOf<'snmp'>>): Promise<string | undefined> {
    const { complain, env, stopping } = this.#context;
    try {
      const { openSnmp } = await import('./snmp.ts');
      return await this.#withSocket(`snmp ${vim}`, () =>
        finish(openSnmp(address, collector, env), collector.timeout_seconds * 1000 * SNMP_TIMEOUTS, stopping),
      );
    } catch (err) {
      complain(
        `SNMP gave no value for ${collector.oid}, so its KPI is unknown: check the VM's agent and the collector's credentials`,
        { vm, address, err },
      );
      return undefined;
    }
  }

  /** A silence means nothing if this process was not listening all the while. */
  async #attentively(probe: () => Promise<Reply | undefined>): Promise<Reply | undefined> {
    const { result, stalled } = await this.#stalls.during(probe);
    if (result !== 'silent' || !stalled) return result;
    this.#context.metrics.doubts.inc({ reason: 'stall' });
    this.#context.complain(
      'this monitor was paused or overloaded, so the VMs that it did not hear are unknown',
    );
    return undefined;
  }

  #withSocket<Result>(pool: string, use: () => Promise<Result>): Promise<Result> {
    const limit = lazily(this.#sockets, pool, () => pLimit(MOST_SOCKETS));
    return limit(() => {
      this.#context.stopping.throwIfAborted();
      return use();
    });
  }
}
