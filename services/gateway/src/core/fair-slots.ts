interface Slot {
  readonly evict: () => void;
}

/**
 * A limited number of streams or sessions, shared between users. One user may take all that are free. When none is,
 * a user who holds fewer gets the newest of the user who holds the most.
 */
export class FairSlots {
  readonly #most: number;
  readonly #byUser = new Map<string, Slot[]>();

  constructor(most: number) {
    this.#most = most;
  }

  get used(): number {
    return [...this.#byUser.values()].reduce((sum, slots) => sum + slots.length, 0);
  }

  hasRoomFor(user: string): boolean {
    return this.used < this.#most || this.#largestShare().length > (this.#byUser.get(user)?.length ?? 0) + 1;
  }

  /** Call it only after `hasRoomFor`. Returns a function that frees the slot. */
  take(user: string, evict: () => void): () => void {
    if (this.used >= this.#most) this.#largestShare().pop()?.evict();
    const [slot, slots] = [{ evict }, this.#byUser.get(user) ?? []];
    this.#byUser.set(user, slots);
    slots.push(slot);
    return () => {
      if (slots.includes(slot)) slots.splice(slots.indexOf(slot), 1);
    };
  }

  #largestShare(): Slot[] {
    return [...this.#byUser.values()].reduce(
      (most, slots) => (slots.length > most.length ? slots : most),
      [],
    );
  }
}
