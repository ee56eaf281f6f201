import { FORMAT, type Report, type RequestOptions, type StepMessage, type Watch } from '@refit/messages';
import { readRequest } from '@refit/model';
import { expect } from 'vitest';
import {
  decide,
  type Environment,
  emptyState,
  type Input,
  type Intent,
  update,
  viewOf,
} from '../src/index.ts';
import { countVms } from '../src/state/health.ts';
import { recordsOf } from '../src/state/state.ts';
import { uuidFrom } from '../src/util/ids.ts';
import { FakeVim } from './fake-vim.ts';

const REF = { tenant: 'acme', name: 'app' };
const USER = { name: 'ops', role: 'operator' } as const;
const ENVIRONMENT: Environment = {
  vims: [
    { id: 'openstack', type: 'OPENSTACK', simulated: true },
    { id: 'vcenter', type: 'VMWARE_VSPHERE', simulated: true },
    { id: 'vcd', type: 'VMWARE_VCD', simulated: true },
  ],
  collectors: { ICMPPing: { probe: 'icmp' }, HTTP: { probe: 'http' }, Check: { probe: 'script' } },
  allow: { script_folders: ['/hooks'], callbacks: ['https://balancer.example'] },
  limits: {
    action_seconds: 3600,
    vms_per_group: 100,
    groups_per_deployment: 10,
    vms_per_deployment: 100,
    queued_requests: 10,
    steps_in_flight: 10,
    step_seconds: 1800,
    retry_seconds: 120,
    resend_seconds: 30,
    automatic_tries: 5,
    automatic_window_seconds: 3600,
    automatic_backoff_seconds: 10,
  },
};

/** `app_web_0_<uuid>` becomes `web_0`. */
export const short = (text: string) => text.replace(/app_(\w+?_\d+)_[0-9a-f-]{36}/g, '$1');

/** Feeds one deployment's inputs to `decide`, and stands in for the executors, the monitors and the clock. */
export class Driver {
  readonly vim = new FakeVim();
  readonly state = emptyState(REF);
  /** The fewest VMs that were alive at any moment of the last request. */
  fewestAlive = 0;
  #now = 0;
  #requests = 0;
  #events: string[] = [];
  readonly #steps: StepMessage[] = [];
  readonly #timers = new Map<string, number>();
  readonly #watches = new Map<string, Watch>();
  readonly #reported = new Map<string, string>();
  readonly #reports = new Map<string, Report>();

  /** Sends the content of a `deployment` element, in its JSON form. */
  edit(content: object, options: RequestOptions = {}) {
    return this.request({ kind: 'edit', edit: this.read(content) }, options);
  }

  read(content: object) {
    const deployment = { name: REF.name, ...content };
    const tenant = { name: REF.tenant, deployments: { deployment } };
    const read = readRequest(JSON.stringify({ esc_datamodel: { tenants: { tenant } } }));
    const edit = read.ok && read.command.kind === 'edit' && read.command.edits[0];
    if (!edit) throw new Error(`The test's edit cannot be read: ${JSON.stringify(read)}`);
    return edit;
  }

  /** Runs a request until nothing more happens, and gives all that it caused as lines of text. */
  request(intent: Intent, options: RequestOptions = {}) {
    const id = `request-${++this.#requests}`;
    this.fewestAlive = this.#countAlive();
    this.vim.log.length = 0;
    this.#take({
      kind: 'request',
      request: { id, seed: uuidFrom(id), user: USER, intent, options, warnings: [] },
    });
    const events = this.run();
    const { status, steps, problems, warnings } = this.#reports.get(id) as Report;
    return {
      id,
      status,
      plan: steps.map(({ summary }) => short(summary)),
      loses: steps.flatMap(({ loses = [] }) => loses.map(short)),
      problems: problems.map(({ message }) => short(message)),
      warnings: warnings.map(({ message }) => short(message)),
      events,
      done: this.vim.log.splice(0).map(short),
    };
  }

  /** Cancels the last request. Call it from one of the VIM's callbacks, while that request runs. */
  cancel() {
    this.#take({ kind: 'cancel', requestId: 'cancel', target: `request-${this.#requests}`, user: USER });
  }

  /** Lets all that is due happen, and gives the events since the last call. */
  run() {
    for (let input = this.#next(); input; input = this.#next()) this.#take(input);
    return this.#events.splice(0);
  }

  /** The service's state, and then each VM's, without their prefixes and suffixes. */
  states() {
    const view = viewOf(this.state);
    const bare = (state: string) => state.replace(/^(SERVICE|VM)_|_STATE$/g, '');
    return view && [bare(view.state), ...view.vms.map(({ name, state }) => `${short(name)} ${bare(state)}`)];
  }

  /** The VM that the VIM has under this short name. */
  vm(name: string) {
    const vm = [...this.vim.vms.values()].find((each) => short(each.name) === name);
    if (!vm) throw new Error(`The VIM has no VM ${name}.`);
    return vm;
  }

  #countAlive() {
    return [...this.vim.vms.keys()].filter((id) => this.vim.isAlive(id)).length;
  }

  /** The counts in a deployment's summary are kept by adding and subtracting, so a slip would stay for good. */
  #checkCounts() {
    const [kept] = recordsOf(this.state, 'health').values();
    if (kept) expect(kept).toMatchObject(countVms(recordsOf(this.state, 'vms').values()));
  }

  #take(input: Input) {
    const decision = decide(this.state, input, ++this.#now, ENVIRONMENT);
    update(this.state, decision.state);
    this.#checkCounts();
    this.#steps.push(...decision.steps);
    for (const { id, at } of decision.timers)
      at === undefined ? this.#timers.delete(id) : this.#timers.set(id, at);
    for (const [vm, watch] of decision.watches)
      watch ? this.#watches.set(vm, watch) : this.#watches.delete(vm);
    for (const [id, { report }] of decision.progress) this.#reports.set(id, report);
    for (const { vm, escEvent } of decision.events) {
      const words = [escEvent.event.type, vm && short(vm), escEvent.status === 'FAILURE' && 'FAILURE'];
      this.#events.push(words.filter(Boolean).join(' '));
    }
  }

  #next(): Input | undefined {
    const input = this.#outcome() ?? this.#verdict();
    if (input) return input;
    const deadlines = [...this.#watches.values()].flatMap(({ bootingUntil = 0 }) =>
      bootingUntil > this.#now ? bootingUntil : [],
    );
    const soonest = Math.min(...this.#timers.values(), ...deadlines);
    if (soonest === Infinity) return undefined;
    this.#now = Math.max(this.#now, soonest);
    const [id] = [...this.#timers].find(([, at]) => at === soonest) ?? [];
    if (id === undefined) return this.#next();
    this.#timers.delete(id);
    return { kind: 'timer', id };
  }

  #outcome(): Input | undefined {
    const step = this.#steps.shift();
    if (!step) return undefined;
    if (this.vim.queues(step.operation))
      return { kind: 'outcome', outcome: { ...step, status: 'pending', reason: 'Queued.', queued: true } };
    const reason = this.vim.refuses(step.operation);
    if (reason) return { kind: 'outcome', outcome: { ...step, status: 'failed', reason } };
    const product = this.vim.perform(step.operation);
    this.fewestAlive = Math.min(this.fewestAlive, this.#countAlive());
    return { kind: 'outcome', outcome: { ...step, status: 'done', product } };
  }

  /** As a monitor does, it reports only changes, and gives a booting VM until its deadline. HTTP probes never succeed. */
  #verdict(): Input | undefined {
    for (const { vm, vmId, generation, bootingUntil = 0, kpis } of this.#watches.values()) {
      for (const { name: kpi, collector } of kpis) {
        const holds = this.vim.isAlive(vmId) && collector !== 'HTTP';
        const [key, value] = [`${vm} ${kpi}`, `${generation} ${holds}`];
        if (this.#reported.get(key) === value || (!holds && this.#now < bootingUntil)) continue;
        this.#reported.set(key, value);
        return {
          kind: 'verdict',
          verdict: { format: FORMAT, deployment: REF, vm, generation, kpi, holds, at: this.#now },
        };
      }
    }
    return undefined;
  }
}

/** A deployment that has been deployed with these contents. */
export function deployed(content: object) {
  const driver = new Driver();
  const { status, problems } = driver.edit(content);
  if (status !== 'succeeded') throw new Error(`The test's deploy ended as ${status}: ${problems}`);
  return driver;
}
