import type { OutputStream, ScriptRequest, ScriptResult } from './types.ts';

const OUTPUT_LIMIT_BYTES = 256 * 1024 * 1024;
const OUTPUT_LIMIT_PROBLEM =
  'The script printed more than 256 MiB, the limit on the output of a step. Send large output to a file.';

function timeLimitProblem(timeMs: number): string {
  return `The script ran for longer than ${timeMs / 1000}s, the sandbox's time limit. Raise it under sandbox.limits.`;
}

/** Gathers a running script's output, and decides when the script has to be stopped and why. */
export class Capture {
  readonly #text = { stdout: '', stderr: '' };
  readonly #stop = new AbortController();
  readonly #timer: NodeJS.Timeout | undefined;
  #bytes = 0;
  #aborted = false;
  #problem: string | null = null;
  #listenerFault: { error: unknown } | undefined;

  constructor(private readonly request: ScriptRequest) {
    const { timeMs } = request.sandbox.limits;
    if (timeMs !== undefined) {
      this.#timer = setTimeout(() => this.fail(timeLimitProblem(timeMs)), Math.min(timeMs, 2 ** 31 - 1));
    }
    if (request.signal.aborted) this.abort();
    else request.signal.addEventListener('abort', this.abort);
  }

  /** Fires when the script has to be stopped. */
  get signal(): AbortSignal {
    return this.#stop.signal;
  }

  readonly abort = (): void => {
    this.#aborted ||= !this.signal.aborted;
    this.#stop.abort();
  };

  /** Stops the script. The first reason stands. */
  fail(problem: string): void {
    if (!this.signal.aborted) this.#problem = problem;
    this.#stop.abort();
  }

  add(text: string, stream: OutputStream, bytes = Buffer.byteLength(text)): void {
    this.#bytes += bytes;
    if (this.#bytes > OUTPUT_LIMIT_BYTES) return this.fail(OUTPUT_LIMIT_PROBLEM);
    if (text === '') return;
    this.#text[stream] += text;
    try {
      this.request.onOutput(text, stream);
    } catch (error) {
      this.#listenerFault ??= { error };
      this.#stop.abort();
    }
  }

  /** Stops watching the clock and the request's signal: the script has ended. */
  settle(): void {
    clearTimeout(this.#timer);
    this.request.signal.removeEventListener('abort', this.abort);
  }

  result(exitCode: number): ScriptResult {
    if (this.#listenerFault) throw this.#listenerFault.error;
    const code = exitCode === 0 && this.signal.aborted ? 1 : exitCode;
    return { ...this.#text, exitCode: code, aborted: this.#aborted, problem: this.#problem };
  }
}
