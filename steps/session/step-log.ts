import type { Masker } from '../../secrets/index.ts';
import type { LogWriter } from '../../store/logs.ts';

/** A step's log, with secrets masked on the way in. */
export class StepLog {
  /** One for each source, since a secret can be split across two of its chunks with another's in between. */
  readonly #streams = new Map<string, ReturnType<Masker['stream']>>();
  #atLineStart = true;

  constructor(
    private readonly writer: LogWriter,
    private readonly masker: Masker,
  ) {}

  /** Adds text as it arrives. */
  write(text: string, source = 'stdout'): void {
    if (!this.#streams.has(source)) this.#streams.set(source, this.masker.stream());
    this.#append(this.#streams.get(source)!.write(text));
  }

  /** Adds whole lines, after all that came before. */
  line(text: string): void {
    this.#endStreams();
    this.#append(`${this.#atLineStart ? '' : '\n'}${this.masker.text(text)}\n`);
  }

  /** Adds a line in Capstan's own voice. */
  note(text: string): void {
    this.line(`capstan: ${text}`);
  }

  close(): Promise<void> {
    this.#endStreams();
    return this.writer.close();
  }

  #endStreams(): void {
    for (const stream of this.#streams.values()) this.#append(stream.end());
    this.#streams.clear();
  }

  #append(text: string): void {
    if (!text) return;
    this.#atLineStart = text.endsWith('\n');
    this.writer.write(text);
  }
}
