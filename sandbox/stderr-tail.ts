import { setTimeout as sleep } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import type { Masker } from '../secrets/index.ts';
import type { RunningProgram } from './types.ts';

const KEPT_CHARACTERS = 600;
const KEPT_LINES = 10;
/** A program's output closes a moment before its exit is known. */
const EXIT_WAIT_MS = 2000;

/** Reads a long-lived program's standard error, and keeps the end of it to explain a failure with. */
export class StderrTail {
  readonly #stream: ReturnType<Masker['stream']>;
  #text = '';

  constructor(
    private readonly program: RunningProgram,
    masker: Masker,
  ) {
    // Masked before it is cut, since a cut could fall inside a secret.
    this.#stream = masker.stream();
    program.stderr.setEncoding('utf8').on('data', (text: string) => this.add(text));
  }

  add(text: string): void {
    this.#text = (this.#text + this.#stream.write(text)).slice(-KEPT_CHARACTERS);
  }

  /** Sentences on how the program ended and what it said last. `otherwise` stands in if it is still running. */
  async explain(otherwise: string): Promise<string> {
    const exit = await Promise.race([this.program.exited, sleep(EXIT_WAIT_MS, null, { ref: false })]);
    const ending =
      exit && (exit.signal ? `It was ended by ${exit.signal}.` : `It exited with status ${exit.exitCode}.`);
    return `${ending ?? otherwise} ${describeTail(this.#text + this.#stream.end())}`;
  }
}

/** The end of a program's output, as a sentence for a failure's reason. The step's log has all of it. */
export function describeTail(output: string): string {
  const lines = stripVTControlCharacters(output.trim().slice(-KEPT_CHARACTERS)).split(/[\r\n]+/);
  const tail = lines.slice(-KEPT_LINES).join('\n');
  return tail ? `Its last output:\n${tail}` : 'It printed nothing.';
}
