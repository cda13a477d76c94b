// What the commands are given, and how they read their options.
import { Failure, Unsupported } from './errors.ts';
import type { Files } from './files.ts';
import type { Input, Output } from './streams.ts';

export interface Call {
  args: string[];
  env: Record<string, string>;
  /** The shell's variables, exported or not. */
  variables: Record<string, string>;
  files: Files;
  /** What is left of standard input, which this uses up. */
  input(): string;
  /** A file's text, or standard input for `-`. */
  read(name: string): string;
  /** The same for a command that is right on bytes that are not UTF-8 too. */
  readBytes(name: string): string;
  /** For a command that reads only a part of its input. */
  stdin: Input;
  /** Opens a file, or a stream such as /dev/stderr, to write to. */
  open(name: string, appends?: boolean): Output;
  /** Whether a file is the one that standard output goes to. */
  isOutput(name: string): boolean;
  /** `LC_ALL=C` is set, so that each byte is a character. */
  isBytewise: boolean;
  print(text: string): void;
  /** Writes a line to standard error under the command's name, and sets the status. */
  complain(message: string, status?: number): void;
  printError(text: string): void;
  /** Runs another command with the same output, and gives its status. */
  run(words: string[], input?: string): Promise<number>;
  sleep(milliseconds: number): Promise<void>;
  /** The milliseconds until `timeout` ends the command. */
  timeLeft: number;
  /** Throws if the command is out of time or memory. For long loops. */
  checkLimits(): void;
  status: number;
}

export type Command = (call: Call) => void | Promise<void>;

export class Options {
  readonly given: [name: string, value: string][] = [];
  readonly operands: string[] = [];

  /**
   * Reads arguments as GNU's tools do. An option that is not listed is refused.
   * @param known Options apart by spaces, each with its names joined by `|`. `=` ends one that takes a value, and `?`
   *   one whose value must be attached. An option goes by its first name.
   * @param stopsAtOperand For a command whose operands are another command.
   */
  constructor(args: string[], known: string, stopsAtOperand = false) {
    const specs = known.split(' ').map((spec) => ({ names: spec.replace(/[=?]$/, '').split('|'), mark: spec.at(-1) }));
    const rest = [...args];
    const take = (name: string, written: string, attached: string | undefined): boolean => {
      const spec = specs.find(({ names }) => names.includes(name));
      if (!spec) throw new Unsupported(`the option ${written}`);
      const value = spec.mark === '=' ? (attached ?? rest.shift()) : spec.mark === '?' ? (attached ?? '') : '';
      if (name.startsWith('colo') && value === 'always') throw new Unsupported('colours');
      if (value === undefined) throw new Failure(`option ${written} requires an argument`);
      this.given.push([spec.names[0]!, value]);
      return spec.mark === '=' || spec.mark === '?';
    };
    for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
      const long = /^--([^=]+)(?:=(.*))?$/s.exec(word);
      if (word === '--') this.operands.push(...rest.splice(0));
      else if (long) take(long[1]!, `--${long[1]}`, long[2]);
      else if (/^-./.test(word)) [...word.slice(1)].some((at, n) => take(at, `-${at}`, word.slice(n + 2) || undefined));
      else this.operands.push(word, ...(stopsAtOperand ? rest.splice(0) : []));
    }
  }

  has(name: string): boolean {
    return this.given.some(([given]) => given === name);
  }

  all(name: string): string[] {
    return this.given.flatMap(([given, value]) => (given === name ? [value] : []));
  }

  last(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  count(name: string): number | undefined {
    const value = this.last(name);
    if (value !== undefined && !/^\d+$/.test(value)) throw new Unsupported(`"${value}" as a count`);
    return value === undefined ? undefined : Number(value);
  }
}

/** A text's lines, without their ends. */
export function linesOf(text: string, end = '\n'): string[] {
  const lines = text.split(end);
  if (lines.at(-1) === '') lines.pop();
  return lines;
}

/** A text's lines, each with the end that it has. */
export const wholeLines = (text: string): string[] => text.match(/[^\n]*\n|[^\n]+/g) ?? [];

export const asText = (lines: string[], end = '\n'): string => lines.map((line) => line + end).join('');

/** Runs `work`, and reports its failure without ending the command. */
export function attempt(call: Call, work: () => void, status = 1): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    call.complain(error.message, status);
  }
}

/** Each named file, or else standard input. One that cannot be read is reported and passed over. */
export function eachInput(
  call: Call,
  names: string[],
  use: (text: string, name: string) => void,
  takesBytes = false,
): void {
  for (const name of names.length > 0 ? names : ['-'])
    attempt(call, () => use(takesBytes ? call.readBytes(name) : call.read(name), name));
}

const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** C's escapes. Any other keeps its backslash, unless it is of a backslash, a quote or a slash. */
export function unescape(text: string): string {
  return text.replace(/\\([0-7]{1,3}|x[0-7][\da-fA-F]|[abfnrtv\\"/])/g, (_, code: string) =>
    /\d/.test(code)
      ? String.fromCharCode(code[0] === 'x' ? parseInt(code.slice(1), 16) : parseInt(code, 8))
      : (ESCAPES[code] ?? code),
  );
}
