/** The listeners of each channel in this process. */
export class Listeners {
  readonly #channels = new Map<string, Set<(text: string) => void>>();

  channels(): string[] {
    return [...this.#channels.keys()];
  }

  has(channel: string): boolean {
    return this.#channels.has(channel);
  }

  add(channel: string, listener: (text: string) => void): () => void {
    const listeners = this.#channels.get(channel) ?? new Set();
    this.#channels.set(channel, listeners.add(listener));
    return () => listeners.delete(listener);
  }

  notify(channel: string, text: string): void {
    for (const listener of this.#channels.get(channel) ?? []) listener(text);
  }
}
