import { setMaxListeners } from 'node:events';
import { sleep } from '@refit/runtime';
import { z } from 'zod';
import { callNameSchema, type Reply } from './calls.ts';
import { timingSchema } from './state.ts';

export const faultSchema = z
  .strictObject({
    /** Each of these three that is given must match. */
    call: callNameSchema.optional(),
    vim: z.string().optional(),
    /** A part of the name of what the call is about. */
    name: z.string().optional(),
    /** Matching calls to let through first. */
    skip: z.int().min(0).default(0),
    /** Calls to affect. By default, all until it is lifted. */
    count: z.int().min(1).optional(),
    effect: z.enum(['refuse', 'transient', 'lose_reply', 'hang', 'hang_reply', 'delay']),
    ms: timingSchema.shape.latencyMs.optional(),
    message: z.string().default('An injected fault struck.'),
  })
  .refine(({ effect, ms }) => (effect === 'delay') === (ms !== undefined), {
    path: ['ms'],
    error: 'give it with the effect "delay", and with no other',
  });
export type Fault = z.input<typeof faultSchema>;

export type FaultView = z.infer<typeof faultSchema> & { id: string; struck: number };

interface ActiveFault {
  readonly fault: FaultView;
  matched: number;
  readonly lifting: AbortController;
  readonly lifted: Promise<unknown>;
}

interface CallSubject {
  readonly call: string;
  readonly vim: string;
  readonly name: string;
}

export class Faults {
  readonly #active = new Map<string, ActiveFault>();
  #serial = 0;

  inject(fault: z.infer<typeof faultSchema>): string {
    const id = String(++this.#serial);
    const lifting = new AbortController();
    setMaxListeners(0, lifting.signal);
    const lifted = new Promise((resolve) => lifting.signal.addEventListener('abort', resolve));
    this.#active.set(id, { fault: { ...fault, id, struck: 0 }, matched: 0, lifting, lifted });
    return id;
  }

  /** Ends one fault or all, and lets the calls that they hold go on. */
  lift(id?: string): void {
    for (const each of id === undefined ? [...this.#active.keys()] : [id]) {
      this.#active.get(each)?.lifting.abort();
      this.#active.delete(each);
    }
  }

  list(): FaultView[] {
    return [...this.#active.values()].map(({ fault }) => ({ ...fault }));
  }

  /** Does the work, under the oldest fault that affects it. */
  async around(subject: CallSubject, work: () => Reply): Promise<Reply> {
    const active = [...this.#active.values()].find((each) => affects(each, subject));
    if (!active) return work();
    const { effect, message, ms = 0 } = active.fault;
    if (effect === 'refuse') return { status: 'refused', message };
    if (effect === 'transient') return { status: 'busy', message };
    if (effect === 'hang') await active.lifted;
    if (effect === 'delay') await sleep(ms, active.lifting.signal);
    const reply = work();
    if (effect === 'hang_reply') await active.lifted;
    return effect === 'lose_reply' ? { status: 'lost', message } : reply;
  }
}

function affects(active: ActiveFault, subject: CallSubject): boolean {
  const { fault } = active;
  const { call = subject.call, vim = subject.vim, name = '' } = fault;
  if (call !== subject.call || vim !== subject.vim || !subject.name.includes(name)) return false;
  if (++active.matched <= fault.skip || fault.struck === fault.count) return false;
  fault.struck += 1;
  return true;
}
