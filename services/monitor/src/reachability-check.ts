import { Batcher, getOrCreate } from './batcher.ts';
import type { Context } from './context.ts';
import type { Reply, Target } from './probes/common.ts';

/** This many VMs may really fail together, and recovering them all by mistake would do limited harm. */
const FEW_VMS = 5;
const PEERS_PROBED = 8;
const PEER_PROBE_GAP_MS = 250;

type PeerResult = 'answered' | 'none answered' | 'too few';

interface PeerGroup {
  readonly members: Set<Target>;
  readonly peerProbes: Batcher<void, PeerResult>;
}

/**
 * Tells a dead VM from a fault in the monitor's own network, which would otherwise trigger the recovery of every VM. A
 * missing reply counts only if a peer, another VM of the same probe network, answers just after it. If that network has
 * too few VMs to tell, peers come from any network. If there are too few altogether, it is enough that the store
 * answers.
 */
export class ReachabilityCheck {
  readonly #context: Context;
  readonly #reach: (target: Target) => Promise<Reply | undefined>;
  readonly #networks = new Map<string, PeerGroup>();
  readonly #allNetworks: PeerGroup;
  readonly #answeredAt = new WeakMap<Target, number>();
  /** VMs that were confirmed not to answer. They are not used as peers. */
  readonly #confirmedDown = new WeakSet<Target>();

  constructor(context: Context, reach: (target: Target) => Promise<Reply | undefined>) {
    this.#context = context;
    this.#reach = reach;
    this.#allNetworks = this.#createGroup('any network', async () => {
      // Any read will do: it only shows that this host's network works.
      await context.store.read([{ ask: 'size', sortedSet: 'nothing' }]);
      return 'answered';
    });
  }

  addPeer(target: Target): void {
    for (const { members } of [this.#networkOf(target), this.#allNetworks]) members.add(target);
  }

  removePeer(target: Target): void {
    for (const { members } of [this.#networkOf(target), this.#allNetworks]) members.delete(target);
  }

  async probe(target: Target): Promise<Reply | undefined> {
    const reply = await this.#reach(target);
    if (reply && reply !== 'silent') {
      this.#answeredAt.set(target, Date.now());
      this.#confirmedDown.delete(target);
    }
    return reply;
  }

  /**
   * Checks a VM that did not answer, and returns undefined if the network may be at fault. The first missed reply may
   * come from an outage that has just ended, so the VM is probed once more, with a probe of its peers before and after.
   */
  async confirm(target: Target): Promise<Reply | undefined> {
    if (!this.#confirmedDown.has(target)) {
      if (!(await this.#networkWorks(target))) return undefined;
      const reply = await this.probe(target);
      if (reply !== 'silent') return reply;
    }
    if (!(await this.#networkWorks(target))) return undefined;
    this.#confirmedDown.add(target);
    return 'silent';
  }

  async #networkWorks(target: Target): Promise<boolean> {
    let result = await this.#networkOf(target).peerProbes.ask();
    if (result === 'too few') result = await this.#allNetworks.peerProbes.ask();
    if (result !== 'answered') this.#context.metrics.doubtedSilences.inc({ reason: 'no witness' });
    return result === 'answered';
  }

  #networkOf({ vim, network }: Target): PeerGroup {
    const name = `${network} of the connector "${vim}"`;
    return getOrCreate(this.#networks, name, () => this.#createGroup(name, async () => 'too few'));
  }

  #createGroup(name: string, ifTooFew: () => Promise<PeerResult>): PeerGroup {
    const { stopping, warnThrottled } = this.#context;
    const members = new Set<Target>();
    const peerProbes = new Batcher<void, PeerResult>(stopping, {
      gapMs: PEER_PROBE_GAP_MS,
      run: async (batch): Promise<void> => {
        const peers = this.#bestPeers(members);
        const result = await (peers.length > FEW_VMS ? this.#probePeers(peers) : ifTooFew());
        if (result === 'none answered')
          warnThrottled(
            `no VM answers in ${name}, so they are unknown unless the VIM says that they are off: check the monitor's network`,
          );
        for (const { answer } of batch) answer(result);
      },
      failed: (err) => warnThrottled('the store does not answer, so silent VMs are unknown', { err }),
    });
    return { members, peerProbes };
  }

  /** The peers most likely to answer: those that answered most recently, with one address for each VM. */
  #bestPeers(members: ReadonlySet<Target>): Target[] {
    const answeredAt = (target: Target): number => this.#answeredAt.get(target) ?? 0;
    const candidates = [...members].filter((target) => !this.#confirmedDown.has(target));
    const chosen = new Map<string, Target>();
    for (const target of candidates.sort((a, b) => answeredAt(b) - answeredAt(a))) {
      if (!chosen.has(target.vm)) chosen.set(target.vm, target);
      if (chosen.size === PEERS_PROBED) break;
    }
    return [...chosen.values()];
  }

  #probePeers(peers: readonly Target[]): Promise<PeerResult> {
    return new Promise((resolve) => {
      const probes = peers.map(async (peer) => {
        const reply = await this.probe(peer);
        if (reply && reply !== 'silent') resolve('answered');
      });
      void Promise.all(probes).then(() => resolve('none answered'));
    });
  }
}
