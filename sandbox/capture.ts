import type { OutputStream, ScriptRequest, ScriptResult } from './types.ts';

const MIB = 1024 * 1024;
const DEFAULT_LIMIT_MIB = 256;
/** In characters: how much is kept of each end of output that is too long. */
const KEPT_END = 32 * 1024;
const LEFT_OUT = '[… output left out …]\n';
/** Two pipes are read in no set order, so only a clear gap shows which was written last. */
const STALE_MS = 200;
const STREAMS = ['stdout', 'stderr'] as const;

// Both cut between lines where they can, since half a secret would not be masked.
function headOf(text: string): string {
  const head = text.slice(0, KEPT_END);
  return head.slice(0, head.lastIndexOf('\n') + 1) || `${head}\n`;
}

function tailOf(text: string): string {
  if (text.length <= KEPT_END) return text;
  const tail = text.slice(-KEPT_END);
  return tail.slice(tail.indexOf('\n') + 1) || tail;
}

function timeLimitProblem(timeMs: number): string {
  return `The script ran for longer than ${timeMs / 1000}s, the sandbox's time limit. Raise it under sandbox.limits.`;
}

/** Gathers a running script's output, and decides when the script has to be stopped and why. */
export class Capture {
  readonly #text = { stdout: '', stderr: '' };
  /** The end of what has not been passed to `onOutput`, once there is too much to pass on. */
  readonly #unsent = { stdout: '', stderr: '' };
  readonly #lastAt = { stdout: 0, stderr: Infinity };
  readonly #limitBytes: number;
  readonly #stop = new AbortController();
  readonly #timer: NodeJS.Timeout | undefined;
  #bytes = 0;
  #aborted = false;
  #problem: string | null = null;
  #listenerFault: { error: unknown } | undefined;

  constructor(private readonly request: ScriptRequest) {
    this.#limitBytes = (request.outputLimitMiB ?? DEFAULT_LIMIT_MIB) * MIB;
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
    if (text.trim()) this.#lastAt[stream] = performance.now();
    const before = this.#bytes;
    this.#bytes += bytes;
    if (before > this.#limitBytes) return;
    if (this.#bytes > this.#limitBytes) return this.#overflow();
    this.#text[stream] += text;
    if (before <= this.#limitBytes / 4) {
      const isLast = this.#bytes > this.#limitBytes / 4;
      const cut = isLast ? text.lastIndexOf('\n') + 1 : text.length;
      this.#send(text.slice(0, cut), stream);
      text = text.slice(cut);
    }
    const unsent = this.#unsent[stream] + text;
    this.#unsent[stream] = unsent.length > 2 * KEPT_END ? LEFT_OUT + tailOf(unsent) : unsent;
  }

  /** Stops a script that prints without end. The middle of such output is of no use, and would fill the store. */
  #overflow(): void {
    for (const stream of STREAMS) {
      const text = this.#text[stream];
      if (text.length > 2 * KEPT_END) this.#text[stream] = headOf(text) + LEFT_OUT + tailOf(text);
    }
    const limit = `${this.#limitBytes / MIB} MiB`;
    this.fail(`The script printed more than ${limit}, the limit on its output. Send large output to a file.`);
  }

  #send(text: string, stream: OutputStream): void {
    try {
      if (text !== '') this.request.onOutput(text, stream);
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
    for (const stream of STREAMS) {
      this.#send(this.#unsent[stream], stream);
      this.#unsent[stream] = '';
    }
    if (this.#listenerFault) throw this.#listenerFault.error;
    const code = exitCode === 0 && this.signal.aborted ? 1 : exitCode;
    const result = { ...this.#text, exitCode: code, aborted: this.#aborted, problem: this.#problem };
    const isStderrStale = code !== 0 && this.#lastAt.stdout - this.#lastAt.stderr > STALE_MS;
    return isStderrStale ? { ...result, isStderrStale } : result;
  }
}
