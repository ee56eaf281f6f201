import { type Lookup, lookupSchema, siteSchema } from '@refit/messages';
import { canonicalIp, canonicalMac } from '@refit/model';
import { describeIssues, sleep } from '@refit/runtime';
import { z } from 'zod';
import { type Call, callSchema, HANDLERS, type Reply, type WholeCall } from './calls.ts';
import { type Fault, Faults, type FaultView, faultSchema } from './faults.ts';
import { type Inventory, inventoryOf } from './inventory.ts';
import { createPort, deletePort, detach, movePort } from './ports.ts';
import { type Quota, quotaSchema } from './quotas.ts';
import { type Filter, filterSchema } from './records.ts';
import { Busy, Refusal } from './refusal.ts';
import { CloudState, type Timing, timingSchema } from './state.ts';
import { deleteVm, portAt } from './vms.ts';
import { deleteVolume, detachVolume } from './volumes.ts';

const foreignPortSchema = z.strictObject({
  ...siteSchema.shape,
  vim: z.string().default('sim'),
  /** A name or an id. */
  network: z.string(),
  name: z.string().default('foreign'),
  ip_address: z.union([z.ipv4(), z.ipv6()]).transform(canonicalIp).optional(),
  mac_address: z.string().transform(canonicalMac).pipe(z.mac()).optional(),
});
export type ForeignPort = z.input<typeof foreignPortSchema>;

/** A build stays short however long a boot is, as on a real cloud. */
const MOST_BUILD_MS = 100;

/**
 * The whole simulated cloud, with no HTTP. Its state changes only in calls, and is judged by `Date.now()`, so it runs on
 * virtual time too. Drivers use `call`. The other methods are for tests, and throw a `Refusal` if they cannot be done.
 */
export class Cloud {
  readonly #state: CloudState;
  readonly #faults = new Faults();
  readonly #calls = new Map<Call['call'], number>();
  readonly #listeners = new Set<(call: WholeCall) => void>();

  /** Two clouds with one seed hand out the same ids. */
  constructor({ seed = '', ...timing }: Partial<Timing> & { seed?: string | number } = {}) {
    const {
      bootMs = 0,
      buildMs = Math.min(MOST_BUILD_MS, bootMs / 5),
      latencyMs = 0,
      releaseMs = 0,
    } = timing;
    this.#state = new CloudState({ bootMs, buildMs, latencyMs, releaseMs }, String(seed));
  }

  async call(json: unknown): Promise<Reply> {
    const { data: call, error } = callSchema.safeParse(json);
    if (!call) return { status: 'refused', message: unreadable(error) };
    this.#calls.set(call.call, (this.#calls.get(call.call) ?? 0) + 1);
    const state = this.#state;
    if (state.timing.latencyMs > 0) await sleep(state.timing.latencyMs);
    const name =
      (call.id === undefined ? (call.spec?.name ?? call.name) : state.records.withId(call.id)?.name) ?? '';
    return this.#faults.around({ call: call.call, vim: call.site.vim, name }, () => {
      try {
        const { schema, run } = HANDLERS[call.call];
        const fields = read(schema, json);
        for (const listener of this.#listeners) listener(json as WholeCall);
        return { status: 'done', result: run(state, fields) };
      } catch (thrown) {
        if (!(thrown instanceof Refusal)) throw thrown;
        return { status: thrown instanceof Busy ? 'busy' : 'refused', message: thrown.message };
      }
    });
  }

  /** The listener hears each call that no fault stopped, just before it takes effect. Gives a function that removes it. */
  onCall(listener: (call: WholeCall) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  inventory(filter: Filter = {}): Inventory {
    return inventoryOf(this.#state, read(filterSchema, filter));
  }

  /** How often each call has been made. */
  calls(): Partial<Record<Call['call'], number>> {
    return Object.fromEntries(this.#calls);
  }

  /** The VM stops answering until it is rebooted or, `forEver`, replaced. */
  fail(vmId: string, { forEver = false } = {}): void {
    const vm = this.#state.get('vm', vmId);
    vm.failed = forEver ? 'for_ever' : (vm.failed ?? 'until_reboot');
  }

  recover(vmId: string): void {
    this.#state.get('vm', vmId).failed = undefined;
  }

  /** Someone begins or ends a migration of the VM. */
  hold(vmId: string, held: boolean): void {
    this.#state.get('vm', vmId).held = held;
  }

  /** The filter says what is counted and limited. An empty quota removes the one that the filter had. */
  setQuota(quota: Quota, filter: Filter = {}): void {
    this.#state.quotas.set(read(quotaSchema, quota), read(filterSchema, filter));
  }

  /** The VMs that were made from it run on. */
  removeImage(name: string): void {
    this.#state.removeImage(name);
  }

  /** It comes back with the id that it had. */
  restoreImage(name: string): void {
    this.#state.restoreImage(name);
  }

  /** The name gets a new id, which this gives, and the old id is gone. */
  reuploadImage(name: string): string {
    return this.#state.reuploadImage(name);
  }

  deleteVm(id: string): void {
    deleteVm(this.#state, this.#state.get('vm', id));
  }

  deletePort(id: string): void {
    deletePort(this.#state, this.#state.get('port', id));
  }

  detachPort(id: string): void {
    detach(this.#state.get('port', id));
  }

  /** Detaches it first, if need be. */
  deleteVolume(id: string): void {
    this.detachVolume(id);
    deleteVolume(this.#state, this.#state.get('volume', id));
  }

  detachVolume(id: string): void {
    detachVolume(this.#state.get('volume', id));
  }

  moveNic(vmId: string, nicid: number, network: string): void {
    const port = portAt(this.#state.get('vm', vmId), nicid);
    movePort(this.#state, port, this.#networkId(port.site, network), {});
  }

  /** Makes a port that is not Refit's, and gives its id. A network that Refit made says where it is by its id. */
  addForeignPort(port: ForeignPort): string {
    const { network, name, ip_address, mac_address, ...given } = read(foreignPortSchema, port);
    const site = this.#state.find('network', network)?.site ?? given;
    const spec = {
      nicid: 0,
      mark: '',
      name,
      network,
      networkId: this.#networkId(site, network),
      ip_address,
      mac_address,
    };
    return createPort(this.#state, { site, mark: '', name }, spec).id;
  }

  /** Makes one more image, flavor, network or security group of this name, and gives its id. */
  addNamesake(lookup: Lookup): string {
    return this.#state.addNamesake(read(lookupSchema, lookup));
  }

  /** It holds for what happens from now on. */
  setTiming(timing: Partial<Timing>): Timing {
    this.#state.timing = read(timingSchema, { ...this.#state.timing, ...timing });
    return { ...this.#state.timing };
  }

  /** Gives the fault's id. */
  inject(fault: Fault): string {
    return this.#faults.inject(read(faultSchema, fault));
  }

  /** Ends one fault or all, and lets the calls that they hold go on. */
  lift(faultId?: string): void {
    this.#faults.lift(faultId);
  }

  faults(): FaultView[] {
    return this.#faults.list();
  }

  #networkId(site: Call['site'], name: string): string {
    const [id, ...others] = this.#state.lookUp(site, { kind: 'network', name });
    if (id === undefined || others.length > 0)
      throw new Refusal(`There is no network ${name}, or more than one.`);
    return id;
  }
}

export function read<T>(schema: z.ZodType<T>, json: unknown): T {
  const parsed = schema.safeParse(json);
  if (!parsed.success) throw new Refusal(unreadable(parsed.error));
  return parsed.data;
}

function unreadable(error: z.ZodError): string {
  return `The simulator cannot read this. ${describeIssues(error)}`;
}
