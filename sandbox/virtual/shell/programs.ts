// Finds what a command's name stands for and runs it. Here too are the commands that run other commands.
import path from 'node:path';
import { messageOf } from '../../../common/errors.ts';
import { bytewise, isText, rejoined } from '../commands/bytes.ts';
import { asText, type Call, type Command, Options } from '../commands/command.ts';
import { milliseconds } from '../commands/counting.ts';
import { Failure, Refusal, Unsupported } from '../commands/errors.ts';
import { COMMANDS } from '../commands/index.ts';
import { DISCARD, Input, type Output } from '../commands/streams.ts';
import { missingProblem } from '../messages.ts';
import { type Builtin, BUILTINS } from './builtins.ts';
import { open } from './redirects.ts';
import { takeOptions } from './settings.ts';
import { Deadline, Jump, Shell } from './shell.ts';
import { syntaxErrorOf } from './syntax.ts';

/** The status of these commands' own errors. That of the others is 1. */
const TROUBLE_IS_2 = /^(awk|cmp|diff|[ef]?grep|jq|ls|patch|sort)$/;
const SYSTEM_FOLDER = /^(\/usr)?\/bin\//;
const BUFFER_LENGTH = 64 * 1024;

/** Turns what `work` cannot do into a refusal that names the command. */
export async function refusing<T>(name: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if ([Refusal, Failure, Jump, Deadline].some((kind) => error instanceof kind)) throw error;
    const what = error instanceof Unsupported ? error.message : `this (${messageOf(error)})`;
    throw new Refusal(`The virtual sandbox's ${name} does not support ${what}. Use "sandbox: jail".`);
  }
}

async function runCommand(shell: Shell, name: string, command: Command, args: string[]): Promise<number> {
  // A script that only asks whether the program is there.
  if (args.join() === '--version' && shell.streams.get(1) === DISCARD && Object.hasOwn(COMMANDS, name)) return 0;
  let [unsent, hasOpened] = ['', false];
  const flush = (): void => {
    const text = unsent;
    unsent = '';
    if (text) shell.print(text);
  };
  const { isBytewise } = shell;
  const takesBytes = isBytewise && /^(awk|[ef]?grep|sed|sort|wc)$/.test(name);
  const call: Call = {
    args: takesBytes ? args.map(bytewise) : args,
    isBytewise,
    isOutput: (file) => (shell.streams.get(1) as Output | undefined)?.file === shell.files.resolve(file),
    files: shell.files,
    status: 0,
    get env() {
      return shell.variables.exported;
    },
    get variables() {
      return shell.variables.texts;
    },
    get stdin() {
      return shell.input();
    },
    input: () => call.read('-'),
    readBytes: (file) => (/^(-|\/dev\/stdin)$/.test(file) ? shell.input().take() : shell.files.readBytes(file)),
    read(file) {
      const text = call.readBytes(file);
      if (takesBytes) return bytewise(text);
      if (!isText(text)) throw new Unsupported(`${file === '-' ? 'its input' : file}, which is not UTF-8 text`);
      return text;
    },
    open: (file, appends = false) => (flush(), (hasOpened = true), open(shell, file, appends ? '>>' : '>|') as Output),
    print: (text) => void ((unsent += text).length > BUFFER_LENGTH && flush()),
    printError: (text) => (flush(), shell.print(text, 2)),
    complain(message, status = call.status) {
      call.printError(`${name}: ${message}\n`);
      call.status = status;
    },
    run: (words, input = '') => (
      flush(),
      launch(shell.fork([[0, new Input(input ? () => input : undefined)]]), words.map(rejoined))
    ),
    sleep: (time) => shell.sleep(time),
    timeLeft: Math.max(Math.min(...shell.deadlines.map(({ at }) => at)) - Date.now(), 0),
    checkLimits: () => (shell.checkTime(), shell.host.checkMemory()),
  };
  try {
    await command(call);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    call.complain(error.message, error.status ?? (TROUBLE_IS_2.test(name) ? 2 : 1));
  }
  flush();
  if (hasOpened) shell.files.flush();
  return call.status;
}

/** Runs a function or a sourced file, which `return` ends. */
async function callBody(
  shell: Shell,
  kind: 'functions' | 'scripts',
  args: string[] | undefined,
  locals: Record<string, string>,
  work: () => Promise<number>,
): Promise<number> {
  const [outerArgs, loops] = [shell.args, shell.depth.loops];
  const stacked = Object.entries(locals).map(
    ([name, top]) =>
      [name, { flags: '', value: [top, ...[shell.variables.find(name)?.value ?? []].flat()] as string[] }] as const,
  );
  shell.variables.scopes.push(new Map(stacked));
  shell.args = args ?? outerArgs;
  shell.depth.loops = 0;
  shell.depth[kind]++;
  try {
    return await work();
  } catch (error) {
    if (error instanceof Jump && error.kind === 'return') return error.number;
    throw error;
  } finally {
    shell.variables.scopes.pop();
    if (args) shell.args = outerArgs;
    shell.depth.loops = loops;
    shell.depth[kind]--;
  }
}

const builtinOf = (name: string): Builtin | undefined =>
  [BUILTINS, LAUNCHERS].find((table) => Object.hasOwn(table, name))?.[name];

/** A script that the name stands for: by its path, or in a folder of `PATH` that the shell can see. */
function scriptOf(shell: Shell, name: string): string | undefined {
  if (name.includes('/')) return name;
  const places = (shell.get('PATH') ?? '').split(':').map((folder) => path.join(folder, name));
  return places.find((file) => shell.files.stat(file)?.fileType === 'file');
}

/** @param declaration Stands in for the built-in command, whose arguments are more than text. */
export async function invoke(
  shell: Shell,
  [written = '', ...args]: string[],
  seesFunctions: boolean,
  declaration?: Builtin,
): Promise<number> {
  const definition = seesFunctions ? shell.functions.get(written) : undefined;
  if (definition) {
    return callBody(shell, 'functions', args, { FUNCNAME: written }, () =>
      shell.reading(definition.source, () => shell.host.execute(shell, definition.node.body)),
    );
  }
  const name = written.replace(SYSTEM_FOLDER, '');
  const { commands } = shell.host;
  try {
    if (Object.hasOwn(commands, name))
      return await refusing(name, () => runCommand(shell, name, commands[name]!, args));
    const builtin = declaration ?? builtinOf(name);
    if (builtin) return (await refusing(name, () => builtin(shell, args, name))) ?? 0;
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return shell.complain(`${name}: ${error.message}`, error.status);
  }
  if (name === '') return shell.complain(': command not found', 127);
  const file = scriptOf(shell, name);
  const stat = file ? shell.files.stat(file) : undefined;
  // A path outside the repositories may well be a program of this machine.
  if (!file || (!stat && file.startsWith('/') && !shell.files.mountOf(file)))
    throw new Refusal(missingProblem(name), name);
  if (!stat) return shell.complain(`${name}: No such file or directory`, 127);
  if (stat.fileType !== 'file' || !(stat.mode & 0o111)) return shell.complain(`${name}: Permission denied`, 126);
  const text = shell.files.readBytes(file);
  const [, interpreter = text.includes('\0') ? name : 'bash', flag] =
    /^#![ \t]*(?:\S*\/env +)?(\S+)[ \t]*(\S+)?/.exec(text) ?? [];
  if (!/(^|\/)(ba)?sh$/.test(interpreter)) throw new Refusal(missingProblem(interpreter), interpreter);
  return invoke(shell, [path.basename(interpreter), ...(flag ? [flag] : []), file, ...args], false);
}

const launch = (shell: Shell, words: string[]): Promise<number> => shell.live(() => invoke(shell, words, false));

function bash(parent: Shell, args: string[], name: string): number | Promise<number> {
  const shell = Shell.start(parent.host, parent.files.cwd, parent.variables.exported);
  shell.functions = new Map([...parent.functions].filter(([, { isExported }]) => isExported));
  Object.assign(shell, { name, streams: new Map(parent.streams), deadlines: parent.deadlines });
  shell.depth.all = parent.depth.all;
  if (name === 'sh') shell.options.add('posix');
  let own = '';
  while (/^--(norc|noprofile|login)$/.test(args[0] ?? '')) args.shift();
  for (let at = 0; /^[-+]\w/.test(args[at] ?? ''); at += args[at]!.endsWith('o') ? 2 : 1) {
    args[at] = args[at]!.replace(/[clns]/g, (letter) => ((own += letter), '')).replace(/^-$/, '+f');
  }
  takeOptions(shell, args);
  const file = /[cs]/.test(own) ? undefined : args[0];
  if (file !== undefined && !shell.files.stat(file)) throw new Failure(`${file}: No such file or directory`, 127);
  const script = own.includes('c')
    ? (args.shift() ?? '')
    : file === undefined
      ? shell.input().take()
      : shell.files.readBytes(file);
  if (!own.includes('s')) shell.name = args.shift() ?? name;
  shell.args = args;
  if (file !== undefined) shell.variables.put('BASH_SOURCE', [file]);
  if (!own.includes('n')) return shell.live(() => shell.evaluate(script));
  const problem = syntaxErrorOf(script);
  if (problem) throw new Failure(`${shell.name}: syntax error: ${problem}`, 2);
  return 0;
}

function source(shell: Shell, [file = '', ...args]: string[]): Promise<number> {
  const script = file === '/dev/stdin' ? shell.input().take() : shell.files.readBytes(file);
  return callBody(shell, 'scripts', args.length > 0 ? args : undefined, { BASH_SOURCE: file }, () =>
    shell.evaluate(script),
  );
}

function env(parent: Shell, args: string[], name: string): number | Promise<number> {
  const options = new Options(args, name === 'env' ? 'i u=' : '', true);
  const [shell, words] = [parent.fork(), options.operands];
  const globals = new Map(Object.entries(options.has('i') ? {} : parent.variables.exported));
  for (const unset of options.all('u')) globals.delete(unset);
  while (name === 'env' && words[0]?.includes('='))
    globals.set(...(words.shift()!.split(/=(.*)/s, 2) as [string, string]));
  shell.variables = Shell.start(shell.host, shell.files.cwd, Object.fromEntries(globals)).variables;
  if (!globals.has('PWD')) shell.variables.unset('PWD');
  if (words.length > 0 && name === 'env') return launch(shell, words);
  const lines =
    words.length > 0 ? words.flatMap((word) => globals.get(word) ?? []) : [...globals].map((entry) => entry.join('='));
  for (const line of lines) shell.print(`${line}\n`);
  return Number(lines.length < words.length);
}

async function timeout(parent: Shell, args: string[]): Promise<number> {
  const options = new Options(args, 'k|kill-after= s|signal= preserve-status foreground', true);
  const [time = '', ...words] = options.operands;
  const signal = options.last('s') ?? 'TERM';
  const [shell, deadline] = [parent.fork(), new Deadline()];
  deadline.at = Date.now() + (milliseconds(time) || Infinity);
  shell.deadlines = [...parent.deadlines, deadline];
  try {
    return await launch(shell, words);
  } catch (error) {
    if (error !== deadline) throw error;
    if (/^(9|(SIG)?KILL)$/.test(signal)) return 137;
    if (!options.has('preserve-status')) return 124;
    if (!/^(15|(SIG)?TERM)$/.test(signal)) throw new Unsupported(`the status after ${signal}`);
    return 143;
  }
}

const KEYWORD =
  /^(if|then|elif|else|fi|for|while|until|do|done|case|esac|in|function|select|time|coproc|[{}!]|\[\[|\]\])$/;
/** Built into this shell, and programs on a real system. */
const ALSO_PROGRAM = /^(bash|sh|env|printenv|timeout|which|nohup)$/;

/** `type`, `which`, `hash` and `command -v`. */
function locate(shell: Shell, args: string[], name: string): number {
  const options = new Options(args, { type: 't p P a', command: 'v V', hash: 'r', which: 'a' }[name]!);
  const wantsFile = name === 'which' || options.has('P');
  const found = options.operands.map((word) => {
    const isProgram = Object.hasOwn(shell.host.commands, word) || ALSO_PROGRAM.test(word);
    const script = isProgram ? undefined : scriptOf(shell, word);
    const file = script && (shell.files.stat(script)?.mode ?? 0) & 0o111 ? script : `/usr/bin/${word}`;
    const kinds = {
      alias: !wantsFile && shell.options.has('expand_aliases') && shell.aliases.has(word),
      keyword: !wantsFile && KEYWORD.test(word),
      function: !wantsFile && shell.functions.has(word),
      builtin: !wantsFile && !isProgram && builtinOf(word) !== undefined,
      file: isProgram || file === script || (wantsFile && /^(echo|printf|test|\[|true|false|kill|pwd)$/.test(word)),
    };
    const kind = (Object.keys(kinds) as (keyof typeof kinds)[]).find((each) => kinds[each]);
    const isSentence = options.has('V') || (name === 'type' && !wantsFile && !options.has('t') && !options.has('p'));
    if (!kind && (isSentence || name === 'hash')) shell.complain(`${name}: ${word}: not found`);
    if (!kind || name === 'hash' || (options.has('p') && kind !== 'file')) return kind;
    const alias = `aliased to \`${shell.aliases.get(word)}'`;
    const what = { alias, keyword: 'a shell keyword', function: 'a function', builtin: 'a shell builtin', file }[kind];
    shell.print(`${options.has('t') ? kind : isSentence ? `${word} is ${what}` : kind === 'file' ? file : word}\n`);
    return kind;
  });
  return Number(name === 'command' ? !found.some(Boolean) : !found.every(Boolean));
}

function compgen(shell: Shell, args: string[]): number {
  const options = new Options(args, 'a b c d e f v A= W=');
  const [start = ''] = options.operands;
  const folder = start.slice(0, start.lastIndexOf('/') + 1);
  const entries = (): string[] =>
    shell.files.isFolder(folder || '.') ? shell.files.list(folder || '.').map((name) => folder + name) : [];
  function candidatesOf([letter, value]: [string, string]): string[] {
    const action = letter === 'A' ? value : letter;
    if (letter === 'W' && !/[$`'"\\{]/.test(value)) return value.split(/\s+/).filter(Boolean);
    if (/^(a|alias)$/.test(action)) return [...shell.aliases.keys()].sort();
    if (/^(b|c|builtin|command)$/.test(action))
      return Object.keys({ ...shell.host.commands, ...BUILTINS, ...LAUNCHERS }).sort();
    if (/^(d|directory)$/.test(action)) return entries().filter((name) => shell.files.isFolder(name));
    if (/^(e|export)$/.test(action)) return Object.keys(shell.variables.exported).sort();
    if (/^(f|file)$/.test(action)) return entries();
    if (/^(v|variable)$/.test(action)) return [...shell.variables.all.keys()].sort();
    if (action === 'function') return [...shell.functions.keys()].sort();
    throw new Unsupported(`-${letter} ${value}`);
  }
  const names = options.given.flatMap(candidatesOf).filter((name) => name.startsWith(start));
  shell.print(asText(names));
  return Number(names.length === 0);
}

const LAUNCHERS: Record<string, Builtin> = {
  ...{ bash, sh: bash, env, printenv: env, source, '.': source, timeout, type: locate, which: locate, hash: locate },
  command: (shell, args, name) =>
    args[0]?.startsWith('-') ? locate(shell, args, name) : args.length && invoke(shell, args, false),
  builtin: (shell, args) => invoke(shell, args, false),
  nohup: (shell, args) => launch(shell.fork(), args),
  async exec(shell, args) {
    if (args.length === 0) return 0;
    shell.traps.clear();
    throw new Jump('exit', await invoke(shell, new Options(args, '', true).operands, false));
  },
  compgen,
};
