import { basename } from 'node:path';
import { type Bus, BusUnavailable, MemoryBroker } from '@refit/bus';
import { startExecutor, VimError } from '@refit/executor';
import { simDriver, type Transport } from '@refit/executor-sim';
import { type Event, type RequestOptions, type Result, requestQueue } from '@refit/messages';
import { startMonitor } from '@refit/monitor';
import { startNotifier } from '@refit/notifier';
import { startPlanner } from '@refit/planner';
import {
  type Config,
  type ConfigFile,
  createLog,
  parseConfig,
  readSettings,
  type ScriptCall,
  type ScriptExit,
  sleep,
} from '@refit/runtime';
import { Cloud, type WholeCall } from '@refit/simulator';
import { Ledger, MemoryStore, type Store, StoreUnavailable } from '@refit/store';
import { Registry } from 'prom-client';
import type { SeededRandom } from '../support/seeded-random.ts';
import { type HookName, SCRIPT_FOLDER } from '../support/stateful-parts.ts';
import { withFailingProbes } from './cut-off.ts';

/** The chance of each fault, for each call that a service makes. */
export interface FaultRates {
  crash: number;
  pause: number;
  /** The call fails, before or after it has taken effect. */
  error: number;
  /** A message is sent twice, or late enough to be overtaken. */
  repeat: number;
  /** The VIM refuses a change for good. */
  refusal: number;
  /** A lifecycle hook fails. */
  hook: number;
}
export const NO_FAULTS: FaultRates = { crash: 0, pause: 0, error: 0, repeat: 0, refusal: 0, hook: 0 };

/** A safeguard to turn off, to show that the checks notice. */
export type Safeguard = 'fencing' | 'adoption';

export interface HookCall {
  readonly call: HookName;
  /** The VM's. */
  readonly id?: string;
  readonly fails: boolean;
}

export interface WorldOptions {
  readonly limits?: ConfigFile['limits'];
  readonly disabled?: Safeguard;
}

const SERVICES = ['planner', 'planner', 'executor', 'executor', 'monitor', 'notifier'] as const;
const LEASE_SECONDS = 1;
/** A call that takes longer to reach the cloud was held up by a pause. */
const LONGEST_CALL_MS = 50;
export const VIMS = [
  { id: 'sim', type: 'OPENSTACK', simulated: true },
  { id: 'vcenter', type: 'VMWARE_VSPHERE', simulated: true },
] as const satisfies ConfigFile['vims'];
/** Shorter than the defaults, so that a run takes few polls. */
const SHORT_LIMITS = {
  lease_seconds: LEASE_SECONDS,
  resend_seconds: 2,
  retry_seconds: 8,
  steps_in_flight: 3,
  automatic_tries: 3,
  automatic_backoff_seconds: 0.25,
};
const ALLOW = { script_folders: [SCRIPT_FOLDER] };
export const settings = readSettings({ REFIT_WEBHOOK_KEY: 'a key that these runs never have to use' });
const never = new Promise<never>(() => {});

/**
 * The real services on the in-memory bus, the in-memory store and the simulator, with faults injected into their calls
 * to all three.
 */
export class World {
  readonly store = new MemoryStore();
  readonly ledger: Ledger;
  readonly cloud: Cloud;
  /** As subscribers heard them, with repeats. */
  readonly events: Event[] = [];
  readonly results: Result[] = [];
  /** What any service logged as an error, which is a fault of Refit's own. */
  readonly errors: string[] = [];
  /** Requests, faults, calls, events and Results in the order in which they happened or were heard. */
  readonly transcript: string[] = [];
  faultRates = NO_FAULTS;
  faults = 0;
  /** When the last pause ends, the last late message arrives, and the last crashed process's leases lapse. */
  quietAt = 0;
  /** The monitor's probes get no answer, though the VMs run and the VIM says so. */
  monitorCutOff = false;
  /** True while the cloud takes a call from an executor that was paused past its lease. Nothing can stop such a call. */
  callIsLate = false;
  /** Hears of each call that the cloud itself refuses. */
  onRefusal?: (call: WholeCall, message: string) => void;
  /** Hears each event as a subscriber does. */
  onEvent?: (event: Event) => void;

  /** Hears of each lifecycle hook as it starts. */
  onHook?: (hook: HookCall) => void;

  #config: Config;
  /** For each running process, a function that kills it. */
  readonly #processes = new Set<() => void>();
  readonly #began = Date.now();
  readonly #broker = new MemoryBroker();
  readonly #producer = this.#broker.connect();
  readonly #log = createLog(process.env.REFIT_TEST_LOG ?? 'error', {
    write: (line) => (line.includes('"level":"error"') ? this.errors.push(line) : process.stdout.write(line)),
  });

  constructor(
    private readonly random: SeededRandom,
    private readonly options: WorldOptions = {},
  ) {
    this.#config = parseConfig({ vims: VIMS, allow: ALLOW, limits: options.limits ?? SHORT_LIMITS });
    this.ledger = new Ledger(this.store, this.#config.limits);
    this.cloud = new Cloud({ seed: random.seed, bootMs: 100 });
    this.#broker.subscribe('events', ({ body }) => {
      const event: Event = JSON.parse(String(body));
      this.events.push(event);
      this.log(`${event.requestId} ${event.escEvent.event.type} ${event.escEvent.status_message}`);
      this.onEvent?.(event);
    });
    this.#broker.subscribe('results', ({ body }) => {
      const result: Result = JSON.parse(String(body));
      this.results.push(result);
      this.log(`${result.id} ${result.status} ${result.problems.map(({ message }) => message).join(' ')}`);
    });
    for (const service of SERVICES) void this.#start(service);
  }

  send(messageId: string, body: object, options: RequestOptions = {}) {
    this.log(`${messageId} sent ${JSON.stringify([options, body])}`);
    const headers = JSON.parse(JSON.stringify(options));
    return this.#producer.publish(
      { queue: requestQueue },
      { messageId, headers, body: Buffer.from(JSON.stringify(body)) },
    );
  }

  /** Kills every service, and starts it again with these connectors. */
  async restartWith(vims: ConfigFile['vims']) {
    for (const kill of this.#processes) kill();
    this.#config = parseConfig({ vims, allow: ALLOW, limits: this.#config.limits });
    await Promise.all(SERVICES.map((service) => this.#start(service)));
  }

  /** Stands in for the operator's scripts, since a real process would not keep to virtual time. */
  async runScript({ path, pairs }: ScriptCall): Promise<ScriptExit> {
    const fails = this.#faultOccurs('hook');
    this.onHook?.({ call: basename(path) as HookName, id: new Map(pairs).get('vm_id'), fails });
    await sleep(this.random.between(1, 100));
    return fails ? { status: 1, errors: 'An injected failure.' } : { status: 0, errors: '' };
  }

  log(line: string) {
    this.transcript.push(`${((Date.now() - this.#began) / 1000).toFixed(3)} ${line}`);
  }

  parked() {
    return this.#producer.depth({ name: 'dead' });
  }

  /** Gives `ms`, having noted that a fault's effects last that long. */
  #noteFaultLasts(ms: number) {
    this.quietAt = Math.max(this.quietAt, Date.now() + ms);
    return ms;
  }

  #faultOccurs(fault: keyof FaultRates) {
    const occurs = this.random.chance(this.faultRates[fault]);
    if (occurs) this.faults += 1;
    return occurs;
  }

  async #callCloud(request: WholeCall, late: boolean) {
    this.callIsLate = late;
    // A cloud with no latency acts before it first yields.
    const replying = this.cloud.call(request);
    this.callIsLate = false;
    const reply = await replying;
    if (reply.status === 'refused') this.onRefusal?.(request, reply.message);
    return reply;
  }

  async #start(service: (typeof SERVICES)[number]) {
    const { random } = this;
    const { disabled } = this.options;
    const config = this.#config;
    const connection = this.#broker.connect({ log: this.#log });
    let frozen: Promise<void> | undefined;
    const kill = () => {
      frozen = never;
      connection.crash();
      this.#processes.delete(kill);
    };
    this.#processes.add(kill);

    /** A point at which the process may die, or stop for longer than its leases last. */
    const maybeCrashOrPause = () => {
      if (frozen) return frozen;
      if (this.#faultOccurs('crash')) {
        kill();
        setTimeout(
          () => this.#start(service),
          random.between(0, this.#noteFaultLasts(LEASE_SECONDS * 1000) / 2),
        );
      } else if (this.#faultOccurs('pause')) {
        frozen = sleep(this.#noteFaultLasts(random.between(1000, 1500) * LEASE_SECONDS)).then(() => {
          frozen = undefined;
        });
      }
      return frozen;
    };
    const call = async <T>(work: () => Promise<T>, fault: () => Error): Promise<T> => {
      await maybeCrashOrPause();
      if (this.#faultOccurs('error')) throw fault();
      const value = await work();
      await maybeCrashOrPause();
      if (this.#faultOccurs('error')) throw fault();
      return value;
    };

    const storeFault = () => new StoreUnavailable('An injected fault.');
    const store: Store = {
      ready: () => true,
      close: async () => {},
      listen: (channel, listener) => this.store.listen(channel, (text) => frozen === never || listener(text)),
      read: (queries) => {
        const cutOff = service === 'monitor' && this.monitorCutOff;
        return call(
          () => (cutOff ? withFailingProbes(this.ledger, queries) : this.store.read(queries)),
          storeFault,
        );
      },
      write: (writes, ...guards) => {
        const kept = guards.filter(
          ({ table, value }) => disabled !== 'fencing' || !table.startsWith('lease:') || value === undefined,
        );
        return call(() => this.store.write(writes, ...kept), storeFault);
      },
    };

    // As on a real channel, a message that is lost takes those behind it along.
    let channel = 0;
    const busFault = () => {
      channel += 1;
      return new BusUnavailable('An injected fault.');
    };
    const later = (send: () => Promise<void>) =>
      void setTimeout(send, this.#noteFaultLasts(random.between(1, 3000)));
    const bus: Bus = Object.assign(Object.create(null), {
      account: connection.account,
      ready: () => true,
      consume: (...what) => connection.consume(...what),
      answer: (queue, respond) => connection.answer(queue, respond),
      ask: (...question) => call(() => connection.ask(...question), busFault),
      publish: (to, message) => {
        const sentOn = channel;
        return call(async () => {
          if (sentOn !== channel) throw new BusUnavailable('The channel was lost.');
          const publish = () => this.#producer.publish(to, message);
          const tampered = 'queue' in to && this.#faultOccurs('repeat');
          if (tampered) later(publish);
          if (!tampered || random.chance(0.5)) await publish();
        }, busFault);
      },
    } satisfies Partial<Bus>);

    const transport: Transport = (request) => {
      const sentAt = Date.now();
      return call(
        async () => {
          await sleep(random.between(1, 30));
          if (disabled === 'adoption' && request.call === 'list' && (request as WholeCall).kind === 'port')
            return { status: 'done', result: [] };
          const changes = /^(create|delete|attach|detach|move|update_port|power$)/.test(request.call);
          if (changes && this.#faultOccurs('refusal')) {
            this.log(`the VIM refuses ${request.call}, by an injected fault`);
            return { status: 'refused', message: 'An injected refusal.' };
          }
          return this.#callCloud(request as WholeCall, Date.now() - sentAt > LONGEST_CALL_MS);
        },
        () => new VimError('An injected fault.', { transient: true }),
      );
    };

    const host = { settings, config, log: this.#log, metrics: new Registry() };
    const wiring = { host, bus, ledger: new Ledger(store, config.limits) };
    if (service === 'executor')
      await startExecutor(
        wiring,
        config.vims.map((connector) => ({ connector, driver: simDriver(connector, transport) })),
      );
    else await { planner: startPlanner, monitor: startMonitor, notifier: startNotifier }[service](wiring);
  }
}
