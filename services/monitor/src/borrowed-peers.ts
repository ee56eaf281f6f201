import type { Watch } from '@refit/messages';
import { getOrCreate } from './batcher.ts';
import type { Context } from './context.ts';
import { sourceOf } from './kpi-reader.ts';
import type { Target } from './probes/common.ts';
import type { ReachabilityCheck } from './reachability-check.ts';

const VMS_PER_NETWORK = 64;

interface Sample {
  readonly targets: Map<string, Target>;
  /** A VM was left out because the sample was full. */
  partial: boolean;
}

/**
 * A sample of other monitors' VMs in each probe network. A monitor whose own share of a network is small needs them to
 * tell dead VMs from a fault in the network.
 */
export class BorrowedPeers {
  readonly #context: Context;
  readonly #check: ReachabilityCheck;
  readonly #rescan: () => void;
  readonly #samples = new Map<string, Sample>();

  constructor(context: Context, check: ReachabilityCheck, rescan: () => void) {
    this.#context = context;
    this.#check = check;
    this.#rescan = rescan;
  }

  vms(): string[] {
    return [...this.#samples.values()].flatMap(({ targets }) => [...targets.keys()]);
  }

  /** Without a watch, forgets the VM. */
  update(vm: string, watch: Watch | undefined): void {
    for (const sample of this.#samples.values()) this.#remove(sample, vm);
    // A VM that is still booting shows nothing about its network.
    if (!watch || watch.bootingUntil !== undefined) return;
    for (const kpi of watch.kpis) {
      const source = sourceOf(this.#context, watch, kpi);
      if (source.from === 'reach') this.#add(source.target);
    }
  }

  #add(target: Target): void {
    const network = JSON.stringify([target.vim, target.network]);
    const sample = getOrCreate(this.#samples, network, () => ({ targets: new Map(), partial: false }));
    if (sample.targets.has(target.vm)) return;
    if (sample.targets.size >= VMS_PER_NETWORK) sample.partial = true;
    else {
      sample.targets.set(target.vm, target);
      this.#check.addPeer(target);
    }
  }

  #remove(sample: Sample, vm: string): void {
    const target = sample.targets.get(vm);
    if (!target) return;
    sample.targets.delete(vm);
    this.#check.removePeer(target);
    if (!sample.partial || sample.targets.size > VMS_PER_NETWORK / 4) return;
    sample.partial = false;
    this.#rescan();
  }
}
