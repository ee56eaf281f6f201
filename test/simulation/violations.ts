export const LABELS = [
  'healthy VM deleted',
  'budget exceeded',
  'address changed',
  'automatic work never ends',
  'no way out',
  'not drained',
  'not resumed',
  'volume lost',
] as const;
export type Label = (typeof LABELS)[number];

/** The harm done in one run. The run goes on after each, so that one kind cannot hide another. */
export class Violations {
  readonly #first = new Map<Label, string>();

  constructor(private readonly log: (line: string) => void) {}

  add(label: Label, details: string) {
    const message = `${label}: ${details}`;
    this.log(`VIOLATION ${message}`);
    if (!this.#first.has(label)) this.#first.set(label, message);
  }

  /** Does the work. Throws with a line for each kind of harm done meanwhile, and then whatever the work threw. */
  async during(work: () => Promise<void>) {
    const thrown = await work().catch((error: Error) => error);
    const lines = [...this.#first.values()];
    if (thrown) throw Object.assign(thrown, { message: [...lines, thrown.message].join('\n') });
    if (lines.length > 0) throw new Error(lines.join('\n'));
  }
}

/** The kinds of harm that a failed run names. None means that another check failed. */
export const labelsOf = ({ message }: Error) => LABELS.filter((label) => message.includes(`${label}: `));
