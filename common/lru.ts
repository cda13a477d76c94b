/** A map that forgets its least recently used entries beyond `capacity`. */
export class Lru<V> {
  readonly #entries = new Map<string, V>();

  constructor(private readonly capacity: number) {}

  get(key: string): V | undefined {
    const value = this.#entries.get(key);
    if (value !== undefined) this.set(key, value);
    return value;
  }

  set(key: string, value: V): void {
    this.#entries.delete(key);
    this.#entries.set(key, value);
    if (this.#entries.size > this.capacity) this.#entries.delete(this.#entries.keys().next().value!);
  }

  /** The entry, loaded if it is missing. A load that fails leaves nothing behind. */
  async load(key: string, loader: () => Promise<V>): Promise<V> {
    const value = this.get(key) ?? (await loader());
    this.set(key, value);
    return value;
  }
}
