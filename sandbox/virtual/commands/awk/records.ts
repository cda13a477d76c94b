// awk's input and output: records, fields and redirections.
import { type Call, linesOf } from '../command.ts';
import { Failure } from '../errors.ts';
import { Matcher, sourceOf } from '../patterns.ts';

const matchers = new Map<string, Matcher>();
const MATCHERS_KEPT = 500;

export function matcherOf(pattern: string): Matcher {
  if (matchers.size > MATCHERS_KEPT) matchers.clear();
  if (!matchers.has(pattern)) matchers.set(pattern, new Matcher(sourceOf(pattern, 'awk')));
  return matchers.get(pattern)!;
}

export function splitFields(text: string, separator: string, isRegex = separator.length > 1): string[] {
  if (text === '') return [];
  if (!isRegex) return separator === ' ' ? (text.match(/[^ \t\n]+/g) ?? []) : text.split(separator);
  const fields: string[] = [];
  let from = 0;
  for (const [start, end] of matcherOf(separator).matches(text)) {
    if (end === start) continue;
    fields.push(text.slice(from, start));
    from = end;
  }
  return [...fields, text.slice(from)];
}

/** A text's records, last first. */
export function recordsOf(text: string, separator: string): string[] {
  if (separator.length === 1) return linesOf(text, separator).reverse();
  const records = separator ? splitFields(text, separator) : text.replace(/^\n+|\n+$/g, '').split(/\n\n+/);
  if (records.at(-1) === '') records.pop();
  return records.reverse();
}

/** Where `print` writes and `getline <` reads. Commands run when awk has ended, in their place in its output. */
export class Streams {
  readonly #written = new Map<string, { operator: string; text: string }>();
  readonly #read = new Map<string, string[]>();
  readonly #output: (string | { command: string; input: string })[] = [];
  #pending = '';

  constructor(private readonly call: Call) {}

  write(text: string, operator = '>', name = '/dev/stdout'): void {
    if (name === '/dev/stdout' || name === '-') this.#pending += text;
    else if (name === '/dev/stderr') this.call.printError(text);
    else {
      const stream = this.#written.get(name) ?? { operator, text: this.#start(operator, name) };
      stream.text += text;
      this.#written.set(name, stream);
    }
  }

  /** Null if the file cannot be read, and undefined at its end. */
  nextRecord(name: string, separator: string): string | null | undefined {
    try {
      if (!this.#read.has(name)) this.#read.set(name, recordsOf(this.call.read(name), separator));
      return this.#read.get(name)!.pop();
    } catch (error) {
      if (error instanceof Failure) return null;
      throw error;
    }
  }

  close(name: string): number {
    const stream = this.#written.get(name);
    if (stream?.operator === '|') {
      this.#output.push(this.#pending, { command: name, input: stream.text });
      this.#pending = '';
    } else if (stream) this.call.open(name).write(stream.text);
    return this.#written.delete(name) || this.#read.delete(name) ? 0 : -1;
  }

  async finish(): Promise<void> {
    for (const name of [...this.#written.keys()]) this.close(name);
    for (const part of [...this.#output, this.#pending]) {
      if (typeof part === 'string') this.call.print(part);
      else await this.call.run(['sh', '-c', part.command], part.input);
    }
  }

  #start(operator: string, name: string): string {
    return operator === '>>' && this.call.files.stat(name) ? this.call.readBytes(name) : '';
  }
}
