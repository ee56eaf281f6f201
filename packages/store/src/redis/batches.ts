/** A batch is sent once it is this long, so that Redis is never kept from its other clients for long. */
const BATCH_CHARACTERS = 128 * 1024;

interface Waiting<Reply> {
  readonly call: string;
  resolve(reply: Reply | undefined): void;
  reject(fault: unknown): void;
}

/** Sends the calls made in one tick together, in order. Under load, each round trip costs more than what it carries. */
export class Batches<Reply> {
  readonly #send: (calls: readonly string[]) => Promise<readonly Reply[]>;
  #waiting: Waiting<Reply>[] = [];
  #characters = 0;

  constructor(send: (calls: readonly string[]) => Promise<readonly Reply[]>) {
    this.#send = send;
  }

  add(call: string): Promise<Reply | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ call, resolve, reject }) === 1) process.nextTick(() => this.#flush());
      this.#characters += call.length;
      if (this.#characters >= BATCH_CHARACTERS) this.#flush();
    });
  }

  #flush(): void {
    const batch = this.#waiting;
    if (batch.length === 0) return;
    this.#waiting = [];
    this.#characters = 0;
    this.#send(batch.map(({ call }) => call)).then(
      (replies) => {
        for (const [at, { resolve }] of batch.entries()) resolve(replies[at]);
      },
      (fault) => {
        for (const { reject } of batch) reject(fault);
      },
    );
  }
}
