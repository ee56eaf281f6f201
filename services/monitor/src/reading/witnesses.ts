import { Batcher, lazily } from '../batcher.ts';
import type { Context } from '../context.ts';
import type { Reply } from '../probes/reply.ts';
import type { Target } from './source.ts';

/** So few VMs may well fail together, and recovering them is no wave. */
const FEW_VMS = 5;
const WITNESSES_CALLED = 8;
const HEARING_GAP_MS = 250;

type Finding = 'heard' | 'unheard' | 'too few';

interface Circle {
  readonly members: Set<Target>;
  readonly hearings: Batcher<void, Finding>;
}

/**
 * Tells a VM's silence from the monitor's own deafness. A silence counts only if another VM of the same probe network
 * answers just after it. If that network has too few VMs to tell, any VM will do. If there are too few altogether,
 * it is enough that the store answers.
 */
export class Witnesses {
  readonly #context: Context;
  readonly #reach: (target: Target) => Promise<Reply | undefined>;
  readonly #networks = new Map<string, Circle>();
  readonly #everyone: Circle;
  readonly #heardAt = new WeakMap<Target, number>();
  /** Those whose silence was confirmed. They are of no use as witnesses. */
  readonly #lost = new WeakSet<Target>();

  constructor(context: Context, reach: (target: Target) => Promise<Reply | undefined>) {
    this.#context = context;
    this.#reach = reach;
    this.#everyone = this.#circle('any network', async () => {
      // Any question will do.
      await context.store.read([{ ask: 'size', sortedSet: 'nothing' }]);
      return 'heard';
    });
  }

  enrol(target: Target): void {
    for (const { members } of [this.#networkOf(target), this.#everyone]) members.add(target);
  }

  dismiss(target: Target): void {
    for (const { members } of [this.#networkOf(target), this.#everyone]) members.delete(target);
  }

  async probe(target: Target): Promise<Reply | undefined> {
    const reply = await this.#reach(target);
    if (reply && reply !== 'silent') {
      this.#heardAt.set(target, Date.now());
      this.#lost.delete(target);
    }
    return reply;
  }

  /**
   * Looks into a silence, and gives nothing if it is in doubt. A new one may be that of an outage which has just ended,
   * so the VM is probed once more, between two hearings.
   */
  async confirm(target: Target): Promise<Reply | undefined> {
    if (!this.#lost.has(target)) {
      if (!(await this.#networkWorks(target))) return undefined;
      const reply = await this.probe(target);
      if (reply !== 'silent') return reply;
    }
    if (!(await this.#networkWorks(target))) return undefined;
    this.#lost.add(target);
    return 'silent';
  }

  async #networkWorks(target: Target): Promise<boolean> {
    let finding = await this.#networkOf(target).hearings.ask();
    if (finding === 'too few') finding = await this.#everyone.hearings.ask();
    if (finding !== 'heard') this.#context.metrics.doubts.inc({ reason: 'no witness' });
    return finding === 'heard';
  }

  #networkOf({ vim, network }: Target): Circle {
    const name = `${network} of the connector "${vim}"`;
    return lazily(this.#networks, name, () => this.#circle(name, async () => 'too few'));
  }

  #circle(name: string, ifTooFew: () => Promise<Finding>): Circle {
    const { stopping, complain } = this.#context;
    const members = new Set<Target>();
    const hearings = new Batcher<void, Finding>(stopping, {
      gapMs: HEARING_GAP_MS,
      run: async (batch): Promise<void> => {
        const witnesses = this.#likeliest(members);
        const finding = await (witnesses.length > FEW_VMS ? this.#hear(witnesses) : ifTooFew());
        if (finding === 'unheard')
          complain(
            `no VM answers in ${name}, so they are unknown unless the VIM says that they are off: check the monitor's network`,
          );
        for (const { answer } of batch) answer(finding);
      },
      failed: (err) => complain('the store does not answer, so silent VMs are unknown', { err }),
    });
    return { members, hearings };
  }

  /** Those heard from last, one to a VM. */
  #likeliest(members: ReadonlySet<Target>): Target[] {
    const heardAt = (target: Target): number => this.#heardAt.get(target) ?? 0;
    const candidates = [...members].filter((target) => !this.#lost.has(target));
    const chosen = new Map<string, Target>();
    for (const target of candidates.sort((a, b) => heardAt(b) - heardAt(a))) {
      if (!chosen.has(target.vm)) chosen.set(target.vm, target);
      if (chosen.size === WITNESSES_CALLED) break;
    }
    return [...chosen.values()];
  }

  #hear(witnesses: readonly Target[]): Promise<Finding> {
    return new Promise((resolve) => {
      const probes = witnesses.map(async (witness) => {
        const reply = await this.probe(witness);
        if (reply && reply !== 'silent') resolve('heard');
      });
      void Promise.all(probes).then(() => resolve('unheard'));
    });
  }
}
