import type { Nic, Objection } from '@refit/messages';
import { day0Warnings } from './day0/warnings.ts';
import type { Driver, Job, PlanBuild } from './driver.ts';
import { VimError } from './errors.ts';

/** Stands in for whatever the VIM will choose. It is used only to see which variables get a value. */
const CHOSEN = {
  network: 'network',
  ip_address: '192.0.2.2',
  mac_address: '02:00:00:00:00:01',
  netmask: '255.255.255.0',
  gateway: '192.0.2.1',
} satisfies Partial<Nic>;

/** What the driver has against a plan, and what would be wrong with its day-0 text on any VIM. Each is given once. */
export async function objectionsTo(driver: Driver, job: Job, plan: PlanBuild): Promise<Objection[]> {
  const all = [...((await driver.checkPlan?.(job, plan)) ?? [])];
  for (const { group, vm } of plan.vms) {
    // Filling in can only get better with more values, so text without warnings need not be read again.
    if (day0Warnings(vm.day0).length === 0) continue;
    const day0 = await vm.day0With(vm.nics.map(({ port }) => ({ ...port, ...CHOSEN })));
    all.push(...day0Warnings(day0).map((warning) => ({ ...warning, group })));
  }
  return [...new Map(all.map((each) => [JSON.stringify([each.group, each.reason]), each])).values()];
}

/** Runs a driver's checks one by one, and keeps what each has against a plan instead of stopping at the first. */
export class Objections {
  readonly all: Objection[] = [];

  /** Undefined if `check` is refused for good, which is noted. A fault that may pass is thrown, to be tried again. */
  async attempt<T>(element: Objection['element'], check: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await check();
    } catch (thrown) {
      if (!(thrown instanceof VimError) || thrown.transient) throw thrown;
      this.all.push({ element, reason: thrown.message });
      return undefined;
    }
  }

  warn(element: Objection['element'], reason: string): void {
    this.all.push({ element, reason, warning: true });
  }

  /** For `checkVm`, which fails on anything but a warning. */
  throwIfRefused(): void {
    const reasons = this.all.filter(({ warning }) => !warning).map(({ reason }) => reason);
    if (reasons.length > 0) throw new VimError([...new Set(reasons)].join(' '));
  }
}
