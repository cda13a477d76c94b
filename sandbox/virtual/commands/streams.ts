import { OUTPUT_BYTES } from '../protocol.ts';
import { rejoined } from './bytes.ts';
import { Unsupported } from './errors.ts';

/** Something to read. Commands that share it each go on where the last one stopped. */
export class Input {
  #text: string | undefined;
  /** The line that follows without end, as from `yes`. */
  repeated: string | undefined;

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
    if (this.repeated === undefined) return this.#text;
    if (length === undefined) throw new Unsupported('input without end, as from yes');
    return (this.#text += this.repeated.repeat(
      Math.max(Math.ceil((length - this.#text.length) / this.repeated.length), 0),
    ));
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
  /** Only a pipe can take a line without end. */
  repeat?(line: string): void;
}

export type Stream = Input | Output;

/** A pipeline's commands run one after another, so a pipe holds all that one of them prints. */
export class Pipe implements Output {
  #text = '';
  readonly input = new Input(() => rejoined(this.#text));

  write(text: string): void {
    this.#text += text;
    if (this.#text.length > OUTPUT_BYTES) throw new Unsupported('more than 32 MiB in one pipe');
  }

  repeat(line: string): void {
    this.input.repeated = line;
  }
}
