import { Failure, Unsupported } from '../commands/errors.ts';

/** An indexed array has holes where elements are missing. */
export type Value = string | string[] | Map<string, string>;

export interface Variable {
  readonly value?: Value;
  /** The letters of `declare`'s options, but for `a` and `A`. */
  readonly flags: string;
}

/** Where bash keeps a key, which decides the order of `${!map[@]}`. */
function bucketOf(key: string): number {
  return new Int8Array(Buffer.from(key)).reduce((hash, byte) => Math.imul(hash, 16777619) ^ byte, 2166136261) & 1023;
}

export function entriesOf(value: Value | undefined): [key: string, text: string][] {
  if (!(value instanceof Map)) return Object.entries(typeof value === 'string' ? [value] : (value ?? []));
  const placed = [...value].map((entry) => ({ entry, bucket: bucketOf(entry[0]) })).reverse();
  return placed.sort((a, b) => a.bucket - b.bucket).map(({ entry }) => entry);
}

/** A shell's variables: the global ones, and then those of each function that is running. */
export class Variables {
  /** The arrays that no other shell shares, and that can be changed in place. */
  #own = new WeakSet<object>();

  constructor(readonly scopes = [new Map<string, Variable>()]) {}

  /** @param isConcurrent This shell goes on while the copy is in use. */
  copy(isConcurrent: boolean): Variables {
    if (isConcurrent) this.#own = new WeakSet();
    return new Variables(this.scopes.map((scope) => new Map(scope)));
  }

  scopeOf(name: string): Map<string, Variable> {
    return this.scopes.findLast((scope) => scope.has(name)) ?? this.scopes[0]!;
  }

  /** The name that a reference stands for. */
  #target(name: string): string {
    for (let hops = 0; hops < 8; hops++) {
      const { flags, value } = this.scopeOf(name).get(name) ?? { flags: '' };
      if (!flags.includes('n')) return name;
      if (typeof value !== 'string' || !/^\w+$/.test(value)) break;
      name = value;
    }
    throw new Unsupported(`the reference ${name}`);
  }

  find(name: string): Variable | undefined {
    name = this.#target(name);
    return this.scopeOf(name).get(name);
  }

  get(name: string, key = '0'): string | undefined {
    const value = this.find(name)?.value;
    if (value instanceof Map) return value.get(key);
    return typeof value === 'string' ? (key === '0' ? value : undefined) : value?.[Number(key)];
  }

  /** Replaces the whole value. */
  put(name: string, value: Value): void {
    name = this.#target(name);
    const { flags = '' } = this.find(name) ?? {};
    if (flags.includes('r')) throw new Failure(`${name}: readonly variable`);
    this.scopeOf(name).set(name, { value, flags });
  }

  set(name: string, text: string, key?: string): void {
    if (key === undefined && typeof this.find(name)?.value !== 'object') return this.put(name, text);
    const array = this.#changeable(name);
    if (array instanceof Map) array.set(key ?? '0', text);
    else array[Number(key ?? 0)] = text;
  }

  unset(name: string, key?: string): void {
    name = this.#target(name);
    const scope = this.scopeOf(name);
    if (scope.get(name)?.flags.includes('r')) throw new Failure(`${name}: cannot unset: readonly variable`);
    // A local variable goes on hiding the outer one.
    if (key === undefined) return void (scope === this.scopes[0] ? scope.delete(name) : scope.set(name, { flags: '' }));
    const array = this.#changeable(name);
    if (array instanceof Map) return void array.delete(key);
    Reflect.deleteProperty(array, key);
    while (array.length > 0 && array.at(-1) === undefined) array.length--;
  }

  #changeable(name: string): string[] | Map<string, string> {
    const value = this.find(name)?.value ?? [];
    const array =
      typeof value === 'string'
        ? [value]
        : this.#own.has(value)
          ? value
          : value instanceof Map
            ? new Map(value)
            : value.slice();
    this.#own.add(array);
    this.put(name, array);
    return array;
  }

  get all(): Map<string, Variable> {
    return new Map(this.scopes.flatMap((scope) => [...scope]));
  }

  /** The variables that hold one text, and that have the given flag. */
  #textsWith(flag: string): Record<string, string> {
    return Object.fromEntries(
      [...this.all].flatMap(([name, { value, flags }]) =>
        flags.includes(flag) && typeof value === 'string' ? [[name, value]] : [],
      ),
    );
  }

  get texts(): Record<string, string> {
    return this.#textsWith('');
  }

  get exported(): Record<string, string> {
    return this.#textsWith('x');
  }
}
