import { setMaxListeners } from 'node:events';
import { sleep } from '@refit/runtime';
import { z } from 'zod';
import { callNameSchema, type Reply } from './calls.ts';
import { timingSchema } from './world.ts';

export const faultSchema = z
  .strictObject({
    /** Each of these three that is given must match. */
    call: callNameSchema.optional(),
    vim: z.string().optional(),
    /** A part of the name of what the call is about. */
    name: z.string().optional(),
    /** Matching calls to let through first. */
    skip: z.int().min(0).default(0),
    /** Calls to strike. By default, all until it is lifted. */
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

interface Standing {
  readonly fault: FaultView;
  matched: number;
  readonly lifting: AbortController;
  readonly lifted: Promise<unknown>;
}

interface Target {
  readonly call: string;
  readonly vim: string;
  readonly name: string;
}

export class Faults {
  readonly #standing = new Map<string, Standing>();
  #serial = 0;

  inject(fault: z.infer<typeof faultSchema>): string {
    const id = String(++this.#serial);
    const lifting = new AbortController();
    setMaxListeners(0, lifting.signal);
    const lifted = new Promise((resolve) => lifting.signal.addEventListener('abort', resolve));
    this.#standing.set(id, { fault: { ...fault, id, struck: 0 }, matched: 0, lifting, lifted });
    return id;
  }

  /** Ends one fault or all, and lets the calls that they hold go on. */
  lift(id?: string): void {
    for (const each of id === undefined ? [...this.#standing.keys()] : [id]) {
      this.#standing.get(each)?.lifting.abort();
      this.#standing.delete(each);
    }
  }

  list(): FaultView[] {
    return [...this.#standing.values()].map(({ fault }) => ({ ...fault }));
  }

  /** Does the work, under the oldest fault that strikes it. */
  async around(target: Target, work: () => Reply): Promise<Reply> {
    const standing = [...this.#standing.values()].find((each) => strikes(each, target));
    if (!standing) return work();
    const { effect, message, ms = 0 } = standing.fault;
    if (effect === 'refuse') return { status: 'refused', message };
    if (effect === 'transient') return { status: 'busy', message };
    if (effect === 'hang') await standing.lifted;
    if (effect === 'delay') await sleep(ms, standing.lifting.signal);
    const reply = work();
    if (effect === 'hang_reply') await standing.lifted;
    return effect === 'lose_reply' ? { status: 'lost', message } : reply;
  }
}

function strikes(standing: Standing, target: Target): boolean {
  const { fault } = standing;
  const { call = target.call, vim = target.vim, name = '' } = fault;
  if (call !== target.call || vim !== target.vim || !target.name.includes(name)) return false;
  if (++standing.matched <= fault.skip || fault.struck === fault.count) return false;
  fault.struck += 1;
  return true;
}
