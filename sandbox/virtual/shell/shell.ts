// One shell's state, and the subshells that start from it.
import { setTimeout } from 'node:timers/promises';
import type { Function as Definition, ParsedScript } from 'unbash';
import type { Command } from '../commands/command.ts';
import { Failure, Refusal, Unsupported } from '../commands/errors.ts';
import { Files } from '../commands/files.ts';
import type { Store } from '../commands/store.ts';
import { Input, type Output, Pipe, type Stream } from '../commands/streams.ts';
import { calculate, keyOf } from './arithmetic.ts';
import { Variables } from './variables.ts';

/** What all the shells of one script share. */
export interface Host {
  store: Store;
  commands: Readonly<Record<string, Command>>;
  execute(shell: Shell, node: Definition['body']): Promise<number>;
  runStatements(shell: Shell, parsed?: ParsedScript): Promise<number>;
  /** A background job was started. */
  hasJobs?: boolean;
  /** Each throws past its limit. */
  count: (what: 'commands' | 'loopIterations') => void;
  checkMemory(valueLength?: number): void;
  /** Ends the script from a background job. */
  fail(error: unknown): void;
}

/** Leaves the commands that are running. For `break` and `continue` the number counts loops, and else it is the status. */
export class Jump extends Error {
  constructor(
    readonly kind: 'exit' | 'return' | 'break' | 'continue',
    public number: number,
  ) {
    super(kind);
  }
}

/** Thrown in the shells that it bounds, once its time has come. */
export class Deadline extends Error {
  at = Infinity;
  status = 143;
}

interface BackgroundJob {
  status: Promise<number>;
  deadline: Deadline;
  hasEnded?: boolean;
  isAwaited?: boolean;
}

export const OPTION_LETTERS: Record<string, string> = {
  a: 'allexport',
  e: 'errexit',
  f: 'noglob',
  u: 'nounset',
  x: 'xtrace',
  C: 'noclobber',
  E: 'errtrace',
};
const LACKING = /^(BASH_(COMMAND|LINENO|SUBSHELL|ARG[CV])|BASHPID|PPID|DIRSTACK|SRANDOM)$/;
let lastNumber = 1000;

export class Shell {
  variables = new Variables();
  functions = new Map<string, { node: Definition; source: string; isExported?: boolean }>();
  /** The names that `set -o` and `shopt` have switched on. */
  options = new Set(['patsub_replacement']);
  streams = new Map<number, Stream | undefined>();
  traps = new Map<string, string>();
  aliases = new Map<string, string>();
  jobs = new Map<string, BackgroundJob>();
  deadlines: Deadline[] = [];
  /** The stack of `pushd`. */
  folders: string[] = [];
  /** The files that stand for `<( )` and `>( )` in the running commands. The second kind has a reader. */
  borrowed: { file: string; reader?: () => Promise<number> }[] = [];
  files: Files;
  name = 'bash';
  args: string[] = [];
  status = 0;
  /** The status of the last `$( )` in the command being expanded. */
  substituted = 0;
  lastJob: string | undefined;
  /** The text that the running commands were parsed from, and the place in it. */
  source = '';
  position = 0;
  /** How many of each are around the running command. In a condition, `-e` does not apply. */
  depth = { conditions: 0, loops: 0, functions: 0, scripts: 0, all: 0 };
  #started = Date.now();

  constructor(
    readonly host: Host,
    cwd: string,
  ) {
    this.files = new Files(host.store, cwd);
  }

  /** A shell as a new process would have it. */
  static start(host: Host, cwd: string, env: Record<string, string>): Shell {
    const shell = new Shell(host, cwd);
    const globals = shell.variables.scopes[0]!;
    const own = {
      BASH_VERSION: '5.2.0(1)-release',
      BASH_VERSINFO: ['5', '2', '0'],
      OSTYPE: 'linux-gnu',
      HOSTNAME: 'sandbox',
      UID: `${process.getuid!()}`,
      EUID: `${process.getuid!()}`,
    };
    for (const [name, value] of Object.entries(own)) globals.set(name, { value, flags: '' });
    for (const [name, value] of Object.entries({ ...env, PWD: cwd })) globals.set(name, { value, flags: 'x' });
    for (const [name, value] of Object.entries({ IFS: ' \t\n', OPTIND: '1' })) globals.set(name, { value, flags: '' });
    return shell;
  }

  fork(streams: [number, Stream][] = [], isConcurrent = false): Shell {
    const { name, args, status, lastJob, source, position, deadlines, folders } = this;
    const shell = Object.assign(new Shell(this.host, this.files.cwd), {
      name,
      args,
      status,
      lastJob,
      source,
      position,
      deadlines,
      folders,
    });
    shell.variables = this.variables.copy(isConcurrent);
    shell.functions = new Map(this.functions);
    shell.aliases = new Map(this.aliases);
    shell.options = new Set(this.options);
    shell.streams = new Map([...this.streams, ...streams]);
    shell.depth = { ...this.depth };
    shell.#started = this.#started;
    if (this.options.has('errtrace') && this.traps.has('ERR')) shell.traps.set('ERR', this.traps.get('ERR')!);
    return shell;
  }

  get line(): number {
    return this.source.slice(0, this.position).split('\n').length;
  }

  get isBytewise(): boolean {
    return /^(C|POSIX)$/.test(this.get('LC_ALL') || this.get('LC_CTYPE') || this.get('LANG') || '');
  }

  get(name: string, key?: string): string | undefined {
    if (/^\d+$/.test(name)) return name === '0' ? this.name : this.args[Number(name) - 1];
    if (LACKING.test(name)) throw new Unsupported(`$${name}`);
    return (this.variables.get(name, key) ?? this.#special(name))?.toString();
  }

  #special(name: string): string | number | undefined {
    if (name === '?') return this.status;
    if (name === '#') return this.args.length;
    if (name === '!') return this.lastJob;
    if (name === '$') return process.pid;
    if (name === '-')
      return `${Object.keys(OPTION_LETTERS)
        .filter((letter) => this.options.has(OPTION_LETTERS[letter]!))
        .join('')}hB`;
    if (name === 'SHELLOPTS') {
      const names = [...Object.values(OPTION_LETTERS), 'pipefail'].filter((option) => this.options.has(option));
      return [...names, 'braceexpand', 'hashall', 'interactive-comments'].sort().join(':');
    }
    if (name === 'LINENO') return this.line;
    if (name === 'RANDOM') return Math.floor(Math.random() * 32768);
    if (name === 'SECONDS') return Math.floor((Date.now() - this.#started) / 1000);
    if (name === 'EPOCHSECONDS') return Math.floor(Date.now() / 1000);
    if (name === 'EPOCHREALTIME') return (Date.now() / 1000).toFixed(6);
  }

  /** The value of a variable that is not set. */
  unbound(name: string): string {
    return this.options.has('nounset') ? this.abandon(`${name}: unbound variable`) : '';
  }

  assign(name: string, text: string, key?: string, appends = false): void {
    if (name === 'SECONDS') return void (this.#started = Date.now() - Number(text) * 1000);
    if (key?.startsWith('-') && !(this.variables.find(name)?.value instanceof Map))
      throw new Failure(`${name}: bad array subscript`);
    const flags = this.variables.find(name)?.flags ?? '';
    const before = (appends && this.variables.get(name, key)) || '';
    if (flags.includes('i')) text = String(calculate(this, before) + calculate(this, text));
    else text = before + (flags.includes('l') ? text.toLowerCase() : flags.includes('u') ? text.toUpperCase() : text);
    this.host.checkMemory(text.length);
    this.variables.set(name, text, key);
    if (this.options.has('allexport') && !flags.includes('x')) {
      this.variables.scopeOf(name).set(name, { ...this.variables.find(name), flags: `${flags}x` });
    }
  }

  /** Reads `name` or `name[subscript]`, as a command's argument. */
  placeOf(text: string): [name: string, key?: string] {
    const [, name, subscript] = /^([A-Za-z_]\w*|\d+)(?:\[(.+)\])?$/s.exec(text) ?? [];
    if (!name) throw new Failure(`\`${text}': not a valid identifier`);
    if (!subscript) return [name];
    const expanded = subscript
      .replace(/^(["'])(.*)\1$/s, '$2')
      .replace(/^\$\{?(\w+)\}?$/, (_, other: string) => this.get(other) ?? '');
    if (/[$`]|^[@*]$/.test(subscript.replace(/^"?\$\{?\w+\}?"?$/, '')))
      throw new Unsupported(`the subscript in ${text}`);
    return [name, keyOf(this, name, expanded)];
  }

  assignTo(place: string, text: string): void {
    const [name, key] = this.placeOf(place);
    this.assign(name, text, key);
  }

  input(number = 0): Input {
    const stream = this.streams.get(number);
    if (stream instanceof Input) return stream;
    throw new Failure('read error: Bad file descriptor');
  }

  print(text: string, number = 1): void {
    const stream = this.streams.get(number);
    if (stream && !(stream instanceof Input)) stream.write(text);
    else if (number === 1) throw new Failure('write error: Bad file descriptor');
  }

  complain(message: string, status = 1): number {
    this.print(`${this.name}: line ${this.line}: ${message}\n`, 2);
    return status;
  }

  /** Ends this shell at an error that bash does not survive. */
  abandon(message: string): never {
    throw new Jump('exit', this.complain(message));
  }

  checkTime(): void {
    for (const deadline of this.deadlines) if (deadline.at <= Date.now()) throw deadline;
  }

  async sleep(milliseconds: number): Promise<void> {
    this.files.flush();
    for (const end = Date.now() + milliseconds; Date.now() < end; this.checkTime())
      await setTimeout(Math.min(end - Date.now(), 50));
  }

  /** Runs `work` on commands that were parsed from another text. */
  async reading<T>(source: string, work: () => Promise<T>): Promise<T> {
    const before = { source: this.source, position: this.position };
    if (++this.depth.all > 200)
      throw new Refusal(
        `The virtual shell's function depth is 200 at most, with eval and source. Use "sandbox: jail".`,
      );
    this.source = source;
    try {
      return await work();
    } finally {
      this.depth.all--;
      Object.assign(this, before);
    }
  }

  /** Runs all that this shell is to do, and then its trap on `EXIT`. */
  async live(work: () => Promise<number>): Promise<number> {
    try {
      this.status = await work();
    } catch (error) {
      if (error instanceof Failure) this.status = this.complain(error.message);
      else if (error instanceof Jump) this.status = error.kind === 'exit' || error.kind === 'return' ? error.number : 0;
      else throw error;
    }
    const [status, trap] = [this.status, this.traps.get('EXIT')];
    this.traps.delete('EXIT');
    return trap ? this.live(() => this.evaluate(trap).then(() => status)) : status;
  }

  /** The same in a subshell that prints to a pipe, which is open until its background jobs end. */
  async piped(streams: [number, Stream][], work: (shell: Shell) => Promise<number>): Promise<number> {
    const shell = this.fork(streams);
    const status = await shell.live(() => work(shell));
    for (const job of shell.jobs.values()) await job.status;
    return status;
  }

  evaluate(script: string): Promise<number> {
    return this.reading(script, () => this.host.runStatements(this));
  }

  async #capture(script: ParsedScript, output: Output, keepsErrexit: boolean): Promise<number> {
    return this.piped([[1, output]], (shell) => {
      if (!keepsErrexit) shell.options.delete('errexit');
      return shell.reading(script.source ?? this.source, () => this.host.runStatements(shell, script));
    });
  }

  async substitute(script: ParsedScript): Promise<string> {
    const pipe = new Pipe();
    this.status = this.substituted = await this.#capture(script, pipe, this.options.has('inherit_errexit'));
    const text = pipe.input.take();
    if (text.includes('\0')) this.complain('warning: command substitution: ignored null byte in input');
    return text.replaceAll('\0', '').replace(/(?<!\n)\n+$/, '');
  }

  /** Gives the name of a file that holds the script's output. */
  async substituteFile(script: ParsedScript): Promise<string> {
    const pipe = new Pipe();
    await this.#capture(script, pipe, true);
    const file = this.files.lend(pipe.input.take());
    this.borrowed.push({ file });
    return file;
  }

  /** Gives the name of a file that the script reads when the running command has ended. */
  substituteReader(script: ParsedScript): string {
    const file = this.files.lend('');
    const shell = this.fork([[0, new Input(() => this.files.readBytes(file))]]);
    const run = (): Promise<number> =>
      shell.reading(script.source ?? shell.source, () => this.host.runStatements(shell, script));
    this.borrowed.push({ file, reader: () => shell.live(run) });
    return file;
  }

  startJob(work: (shell: Shell) => Promise<number>): void {
    const [shell, deadline] = [this.fork([[0, new Input()]], true), new Deadline()];
    shell.deadlines = [...this.deadlines, deadline];
    this.host.hasJobs = true;
    const status = shell
      .live(() => work(shell))
      .catch((error: unknown) => {
        if (!(error instanceof Deadline)) this.host.fail(error);
        return deadline.status;
      });
    const job: BackgroundJob = { status, deadline };
    void status.then(() => (job.hasEnded = true));
    this.jobs.set((this.lastJob = String(++lastNumber)), job);
  }
}
