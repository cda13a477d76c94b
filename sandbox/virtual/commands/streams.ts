import { randomBytes } from 'node:crypto';
import { OUTPUT_BYTES } from '../protocol.ts';
import { fromByte, rejoined } from './bytes.ts';
import { Unsupported } from './errors.ts';

/** Something to read. Commands that share it each go on where the last one stopped. */
export class Input {
  #text: string | undefined;
  /** Gives the next piece of an input without end, as from `yes`. */
  more: (() => string) | undefined;

  /** @param isFile As against a pipe. */
  constructor(
    private readonly load?: () => string,
    readonly isFile = false,
  ) {}

  /** As from /dev/null. */
  get isAbsent(): boolean {
    return !this.load;
  }

  /** What is left. If that has no end, at least `length` characters of it. */
  peek(length?: number): string {
    this.#text ??= this.load?.() ?? '';
    if (!this.more) return this.#text;
    if (length === undefined || length > OUTPUT_BYTES) throw new Unsupported('input without end, as from yes');
    for (let rounds = 0; this.#text.length < length; rounds++) {
      if (rounds > length + 1000) throw new Unsupported('input that never comes');
      this.#text += this.more();
    }
    return this.#text;
  }

  take(length?: number): string {
    const text = this.peek(length);
    this.#text = text.slice(length ?? Infinity);
    return text.slice(0, length);
  }

  /** Leaves what a command took and did not need for the next one. From a pipe it is lost, as it is in bash. */
  putBack(text: string): void {
    if (this.isFile) this.#text = text + this.peek();
  }
}

export interface Output {
  write(text: string): void;
  /** The path, if this is a file. */
  file?: string;
  /** Only a pipe can take output without end. */
  continueWith?(more: () => string): void;
}

/** What /dev/null is to a writer. */
export const DISCARD: Output = { write() {} };

/** As from /dev/urandom. */
export const randomInput = (): Input =>
  Object.assign(new Input(() => ''), { more: () => [...randomBytes(4096)].map(fromByte).join('') });

export type Stream = Input | Output;

/** A pipeline's commands run one after another, so a pipe holds all that one of them prints. */
export class Pipe implements Output {
  #text = '';
  readonly input = new Input(() => rejoined(this.#text));

  write(text: string): void {
    this.#text += text;
    if (this.#text.length > OUTPUT_BYTES) throw new Unsupported('more than 32 MiB in one pipe');
  }

  continueWith(more: () => string): void {
    this.input.more = more;
  }
}
