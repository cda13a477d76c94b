// Puts Capstan's own commands into a Bashkit shell. One that is added to it can only print, or fail with status 1.
// So each also has a shell function in front of it, which fetches the rest of its result in further calls.
import { messageOf } from '../../common/errors.ts';
import { shellWord } from '../../common/shell-word.ts';
import { PREFIX } from '../../template/shell/slots.ts';
import { CHARACTERS_PRELUDE } from './characters.ts';
import type { Call, Command } from './commands/command.ts';
import { Failure, Unsupported } from './commands/errors.ts';
import { Files, type NativeFiles } from './commands/files.ts';
import { cat, check, CHECKED, REPLACED } from './commands/index.ts';
import { compile, literal, wildcardSource } from './commands/patterns.ts';
import type { CommandCall, Job } from './protocol.ts';
import { respellForBashkit } from './respell.ts';
import { UnreadableScript } from './words.ts';

export type Builtin = (call: CommandCall, files: unknown) => string | Promise<string>;

export interface BridgeHooks {
  /** Ends the script. */
  refuse(problem: string): Promise<never>;
  checkMemory(): void;
}

/** The status of these commands' own errors. That of the others is 1. */
const TROUBLE_IS_2 = /^(awk|cmp|diff|[ef]?grep|jq|ls|patch|sort)$/;

/** One call, from its start until the shell has fetched its status. */
class Running {
  stdout = '';
  stderr = '';
  /** Settles with the script that it wants run, or with its status. */
  pause!: Promise<string | number>;
  settle!: (reason: string | number) => void;
  resume: (status: number) => void = () => {};

  arm(): void {
    this.pause = new Promise((resolve) => (this.settle = resolve));
  }
}

export class Bridge {
  readonly #commands: Record<string, Command> = {
    ...REPLACED,
    cat,
    bash: (call) => this.#shell(call),
    sh: (call) => this.#shell(call),
    env,
  };
  /** Innermost last. */
  readonly #stack: Running[] = [];
  readonly #texts = new Map<string, string>();
  #serial = 0;

  constructor(
    private readonly native: NativeFiles,
    private readonly job: Job,
    private readonly hooks: BridgeHooks,
  ) {}

  /** The shell functions. A command of the worker's own keeps its name. */
  get definitions(): string[] {
    // A `return` inside `eval` would end only the `eval`.
    const rest = `local ${PREFIX}status ${PREFIX}more=1; eval "$(${PREFIX}rest)"; return $${PREFIX}status`;
    const own = (name: string): string => `${PREFIX}call ${name} "$@" 2>/dev/null && return 0; ${rest}`;
    const functions = [
      ...Object.keys(this.#commands).flatMap((name) => (name in CHECKED ? [] : [[name, own(name)]])),
      ...Object.keys(CHECKED).map((name) => [
        name,
        `if ${PREFIX}check ${name} "$@" 2>/dev/null; then command ${name} "$@"; else ${own(name)}; fi`,
      ]),
    ];
    return functions
      .filter(([name]) => !this.job.commands.includes(name!))
      .map(([name, body]) => `${name}() { ${body}; }`);
  }

  get builtins(): Record<string, Builtin> {
    const direct = Object.keys(REPLACED).map((name): [string, Builtin] => [
      name,
      (call, files) => this.#direct(name, call, files),
    ]);
    return {
      ...Object.fromEntries(direct),
      [`${PREFIX}call`]: async ({ argv: [name, ...argv], ...call }, files) => {
        const running = this.#start(name!, { ...call, argv }, files);
        if ((await running.pause) === 0 && running.stderr === '') return running.stdout;
        this.#stack.push(running);
        throw new Error('');
      },
      [`${PREFIX}rest`]: async () => {
        const goesOn = typeof (await this.#stack.at(-1)!.pause) === 'string';
        return `${await this.#next()}${goesOn ? `\nwhile [ -n "$${PREFIX}more" ]; do eval "$(${PREFIX}next $${PREFIX}status)"; done` : ''}`;
      },
      [`${PREFIX}next`]: ({ argv }) => {
        this.#stack.at(-1)!.arm();
        this.#stack.at(-1)!.resume(Number(argv[0]));
        return this.#next();
      },
      [`${PREFIX}text`]: ({ argv: [id] }) => {
        const text = this.#texts.get(id!)!;
        this.#texts.delete(id!);
        return text;
      },
      [`${PREFIX}check`]: async ({ argv: [name, ...argv], ...call }, files) => {
        let isFit = true;
        await this.#execute(name!, (own) => void (isFit = check(name!, own)), { ...call, argv }, files, new Running());
        if (!isFit) throw new Error('');
        return '';
      },
      [`${PREFIX}replace`]: ({ argv: [text = '', mode = '', isLiteral, pattern = '', by = ''] }) => {
        if (text.endsWith('\n') || by.includes('&')) return this.#refuse('shell', 'that replacement in ${name/…/…}');
        const source = isLiteral === 'yes' ? literal(pattern) : wildcardSource(pattern);
        return pattern ? text.replace(compile(source, mode === '//' ? 'g' : ''), () => by) : text;
      },
      [`${PREFIX}folders`]: ({ argv, cwd }, files) => {
        const folders = argv.slice(1).filter((name) => this.#files(files, cwd).isFolder(name));
        if (folders.some((name) => /[\s*?[{]/.test(name)))
          return this.#refuse('shell', `${argv[0]} where a name has a space`);
        return folders.map((name) => `${name}/`).join(' ') || this.#refuse('shell', `${argv[0]} with no match`);
      },
    };
  }

  #files(handle: unknown, cwd: string): Files {
    return new Files(
      this.native,
      handle,
      cwd,
      this.job.mounts.map(({ path }) => path),
    );
  }

  #refuse(name: string, what: string): Promise<never> {
    return this.hooks.refuse(`The virtual sandbox's ${name} does not support ${what}. Use "sandbox: jail".`);
  }

  /** A command that prints a text, whatever is in it. */
  #printing(text: string): string {
    this.#texts.set(String(++this.#serial), text);
    return `${PREFIX}text ${this.#serial}`;
  }

  /** The script that passes on what the innermost call has printed, and then does what it asks for. */
  async #next(): Promise<string> {
    const running = this.#stack.at(-1)!;
    const reason = await running.pause;
    const lines = [
      running.stdout && this.#printing(running.stdout),
      running.stderr && `${this.#printing(running.stderr)} >&2`,
    ];
    running.stdout = running.stderr = '';
    if (typeof reason === 'number') this.#stack.pop();
    const last =
      typeof reason === 'number'
        ? `${PREFIX}status=${reason} ${PREFIX}more=`
        : `${reason} && ${PREFIX}status=0 || ${PREFIX}status=$?`;
    return [...lines.filter(Boolean), last].join('\n');
  }

  /** For a call that went past the function, as with `command grep` or in a script that is run by its path. */
  async #direct(name: string, call: CommandCall, files: unknown): Promise<string> {
    const running = this.#start(name, call, files);
    const reason = await running.pause;
    if (reason === 0 && !running.stderr) return running.stdout;
    if (reason === 1 && !running.stdout) throw new Error(running.stderr.trimEnd());
    return this.#refuse(
      name,
      'this result after "command" or in a script that is run by its path, as against "bash FILE"',
    );
  }

  #start(name: string, call: CommandCall, files: unknown): Running {
    const running = new Running();
    running.arm();
    void this.#execute(name, this.#commands[name]!, call, files, running).then((status) => running.settle(status));
    return running;
  }

  async #execute(
    name: string,
    command: Command,
    given: CommandCall,
    handle: unknown,
    running: Running,
  ): Promise<number> {
    let unread = given.stdin ?? '';
    const call: Call = {
      args: given.argv,
      env: given.env,
      files: this.#files(handle, given.cwd),
      status: 0,
      checkMemory: () => this.hooks.checkMemory(),
      input() {
        // Bashkit has put this character in the place of such bytes.
        if (unread.includes('\ufffd')) throw new Unsupported('input that is not UTF-8 text');
        const text = unread;
        unread = '';
        return text;
      },
      read: (file) => (file === '-' || file === '/dev/stdin' ? call.input() : call.files.read(file)),
      print: (text) => void (running.stdout += text),
      printError: (text) => void (running.stderr += text),
      complain(message, status = call.status) {
        running.stderr += `${name}: ${message}\n`;
        call.status = status;
      },
      run: ([other = '', ...argv], stdin = '') =>
        Object.hasOwn(REPLACED, other)
          ? this.#execute(other, REPLACED[other]!, { ...given, argv, stdin }, handle, running)
          : call.evaluate(respellForBashkit([other, ...argv].map(shellWord).join(' ')), stdin),
      evaluate: (script, input = '') =>
        new Promise((resolve) => {
          running.resume = resolve;
          running.settle(`${this.#printing(input)} | ( ${script} )`);
        }),
    };
    try {
      await command(call);
    } catch (error) {
      if (error instanceof UnreadableScript) return this.hooks.refuse(error.message);
      if (!(error instanceof Failure))
        return this.#refuse(name, error instanceof Unsupported ? error.message : `this (${messageOf(error)})`);
      call.complain(error.message, error.status ?? (TROUBLE_IS_2.test(name) ? 2 : 1));
    }
    return call.status;
  }

  /** A new shell inherits no function, so its script is given them. */
  async #shell(call: Call): Promise<void> {
    const args = [...call.args];
    const flags: string[] = [];
    while (/^[-+]./.test(args[0] ?? '')) flags.push(...args.splice(0, args[0]!.endsWith('o') ? 2 : 1));
    const isInline = flags.some((flag) => /^-\w*c/.test(flag));
    if (!isInline && args[0] && !call.files.stat(args[0]))
      throw new Failure(`${args[0]}: No such file or directory`, 127);
    const script = isInline ? (args.shift() ?? '') : call.read(args[0] ?? '-');
    const text = this.#printing([CHARACTERS_PRELUDE, ...this.definitions, respellForBashkit(script)].join('\n'));
    const words = (list: string[]): string => respellForBashkit(`: ${list.map(shellWord).join(' ')}`).slice(2);
    const options = flags.map((flag) => flag.replace(/^(-\w*)c/, '$1')).filter((flag) => flag !== '-');
    call.status = await call.evaluate(`command bash ${words(options)} -c "$(${text})" ${words(args)}`, call.input());
  }
}

async function env(call: Call): Promise<void> {
  if (call.args[0]?.startsWith('-')) throw new Unsupported(`the option ${call.args[0]}`);
  const first = call.args.findIndex((word) => !/^\w+=/.test(word));
  const words = call.args.map(shellWord);
  const exports = words.splice(0, first < 0 ? Infinity : first).map((word) => `export ${word}; `);
  call.status = await call.evaluate(
    respellForBashkit(exports.join('') + (words.join(' ') || 'printenv')),
    call.input(),
  );
}
