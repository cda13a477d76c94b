import { CapstanError } from '../common/errors.ts';
import { suggest } from '../common/suggest.ts';

export interface Problem {
  severity: 'error' | 'warning';
  /** The cause, then a suggestion. */
  message: string;
  file: string;
  /** From 1. */
  line: number;
  /** From 1. */
  column: number;
  /** Of a very long line, the part around the column. */
  sourceLine: string;
  /** The column within `sourceLine`, where that is only a part. */
  sourceColumn?: number;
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

const SHOWN_WIDTH = 160;

/** A manifest in JSON may be one line of megabytes. */
function excerpt(line: string, column: number): Pick<Problem, 'sourceLine' | 'sourceColumn'> {
  if (line.length <= SHOWN_WIDTH) return { sourceLine: line };
  const from = Math.max(0, column - 1 - SHOWN_WIDTH / 2);
  const lead = from > 0 ? '…' : '';
  const tail = line.length > from + SHOWN_WIDTH ? '…' : '';
  return { sourceLine: lead + line.slice(from, from + SHOWN_WIDTH) + tail, sourceColumn: column - from + lead.length };
}

/** How many names one file's suggestions may be compared with. Thousands of slips among thousands of ids take long. */
const COMPARISONS = 100_000;

/** One file's text, without a byte-order mark and with plain line ends, and the problems found in it. */
export class SourceFile implements Reporter {
  readonly text: string;
  /** Keyed so that what an alias repeats is reported once. */
  readonly #found = new Map<string, Place & Pick<Problem, 'severity' | 'message'>>();
  readonly #laterErrors = new Set<string>();
  #comparisons = 0;

  constructor(
    readonly name: string,
    text: string,
  ) {
    this.text = text.replace(/^\uFEFF+/, '').replace(/\r+\n|\r/g, '\n');
  }

  error({ start }: Place, message: string): void {
    this.#found.set(`${start} ${message}`, { severity: 'error', start, message });
  }

  /** For a rule that release 0.1 did not have. It refuses a new run, and not one that is stored. */
  laterError(place: Place, message: string): void {
    this.#laterErrors.add(message);
    this.error(place, message);
  }

  /** Whether a stored run cannot go on with this file. */
  get isUnusable(): boolean {
    return [...this.#found.values()].some(
      ({ severity, message }) => severity === 'error' && !this.#laterErrors.has(message),
    );
  }

  warn({ start }: Place, message: string): void {
    this.#found.set(`${start} ${message}`, { severity: 'warning', start, message });
  }

  /** For names that the file itself declares, of which there may be very many. */
  suggest(word: string, known: ReadonlySet<string> | ReadonlyMap<string, unknown>): string {
    this.#comparisons += known.size;
    return this.#comparisons > COMPARISONS ? 'Check its spelling.' : suggest(word, known.keys());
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
      return { severity, message, file: this.name, line: index + 1, column, ...excerpt(lines[index]!, column) };
    });
  }
}

export const isError = (problem: Problem): boolean => problem.severity === 'error';

/** The location and message, then the source line with a caret. */
export function formatProblem(problem: Problem): string {
  const { severity, message, file, line, column, sourceLine, sourceColumn = column } = problem;
  const rows = [`${file}:${line}:${column}: ${severity}: ${message}`];
  if (sourceLine.trim() !== '') {
    const indent = sourceLine.slice(0, sourceColumn - 1).replace(/[^\t]/gu, ' ');
    rows.push(`  ${line} | ${sourceLine}`, `  ${' '.repeat(String(line).length)} | ${indent}^`);
  }
  // Control characters from the file must not reach a terminal.
  return rows.map((row) => row.replace(/[^\P{Cc}\t\n]/gu, '\uFFFD')).join('\n');
}

const PROBLEMS_SHOWN = 100;

/** A manifest, or a file of values, that has errors. */
export class ManifestError extends CapstanError {
  override name = 'ManifestError';

  constructor(readonly problems: Problem[]) {
    const rest = problems.length - PROBLEMS_SHOWN;
    const more = rest > 0 ? [`… and ${rest} more, which "capstan validate" lists.`] : [];
    super([...problems.slice(0, PROBLEMS_SHOWN).map(formatProblem), ...more].join('\n'));
  }
}

export const MAX_MANIFEST_BYTES = 2 * 1024 * 1024;
/** Counts the steps of `for_each` bodies and of `task` steps' manifests too. */
export const MAX_STEPS = 2000;
/** Of maps and lists in one file, and of `task` steps across files. */
export const MAX_DEPTH = 64;
/** What a file may grow to once its aliases are written out. */
export const MAX_EXPANDED_BYTES = 32 * 1024 * 1024;

export const TOO_LARGE = 'is larger than the limit of 2 MiB for a manifest. Move long scripts and data into files.';

/** For files of values, overrides and answers. */
export const MAX_DATA_BYTES = 64 * 1024 * 1024;
