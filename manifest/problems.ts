import { CapstanError } from '../common/errors.ts';

export interface Problem {
  severity: 'error' | 'warning';
  /** The cause, then a suggestion. */
  message: string;
  file: string;
  /** From 1. */
  line: number;
  /** From 1. */
  column: number;
  sourceLine: string;
}

/** A place in a file's text. */
export interface Place {
  start: number;
}

export interface Reporter {
  error(place: Place, message: string): void;
  warn(place: Place, message: string): void;
}

export const SILENT: Reporter = { error: () => undefined, warn: () => undefined };

/** One file's text, without a byte-order mark and with plain line ends, and the problems found in it. */
export class SourceFile implements Reporter {
  readonly text: string;
  /** Keyed so that what an alias repeats is reported once. */
  readonly #found = new Map<string, Place & Pick<Problem, 'severity' | 'message'>>();

  constructor(
    readonly name: string,
    text: string,
  ) {
    this.text = text.replace(/^\uFEFF+/, '').replace(/\r+\n|\r/g, '\n');
  }

  error({ start }: Place, message: string): void {
    this.#found.set(`${start} ${message}`, { severity: 'error', start, message });
  }

  warn({ start }: Place, message: string): void {
    this.#found.set(`${start} ${message}`, { severity: 'warning', start, message });
  }

  /** In the order of the text. */
  problems(): Problem[] {
    const found = [...this.#found.values()].sort((a, b) => a.start - b.start);
    const lines = found.length > 0 ? this.text.split('\n') : [];
    let index = 0;
    let lineStart = 0;
    return found.map(({ severity, message, start }) => {
      while (index < lines.length - 1 && lineStart + lines[index]!.length < start) {
        lineStart += lines[index++]!.length + 1;
      }
      const column = start - lineStart + 1;
      return { severity, message, file: this.name, line: index + 1, column, sourceLine: lines[index]! };
    });
  }
}

export const isError = (problem: Problem): boolean => problem.severity === 'error';

const SHOWN_WIDTH = 120;

/** The location and message, then the source line with a caret. A very long line is shown around the caret. */
export function formatProblem({ severity, message, file, line, column, sourceLine }: Problem): string {
  const heading = `${file}:${line}:${column}: ${severity}: ${message}`;
  if (sourceLine.trim() === '') return heading;
  const from = sourceLine.length > SHOWN_WIDTH ? Math.max(0, column - 1 - SHOWN_WIDTH / 2) : 0;
  const lead = from > 0 ? '…' : '';
  const tail = sourceLine.length > from + SHOWN_WIDTH ? '…' : '';
  const shown = sourceLine.slice(from, from + SHOWN_WIDTH).replace(/[^\P{Cc}\t]/gu, '\uFFFD');
  const indent = (lead + shown.slice(0, column - 1 - from)).replace(/[^\t]/gu, ' ');
  return `${heading}\n  ${line} | ${lead}${shown}${tail}\n  ${' '.repeat(String(line).length)} | ${indent}^`;
}

/** A manifest, or a file of values, that has errors. */
export class ManifestError extends CapstanError {
  override name = 'ManifestError';

  constructor(readonly problems: Problem[]) {
    super(problems.map(formatProblem).join('\n'));
  }
}
