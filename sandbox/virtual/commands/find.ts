// find and xargs.
import path from 'node:path';
import { type Call, linesOf, Options, unescape } from './command.ts';
import { Failure, Unsupported } from './errors.ts';
import { below } from './files.ts';
import { rightsOf } from './folders.ts';
import { compile, sourceOf, wildcard } from './patterns.ts';
import type { Stat } from './store.ts';

interface Entry {
  name: string;
  root: string;
  depth: number;
  stat: Stat;
  isPruned?: boolean;
}

type Test = (entry: Entry) => boolean | Promise<boolean>;

const TYPES: Record<string, string> = { file: 'f', directory: 'd', symlink: 'l' };
const SIZE_UNITS: Record<string, number> = { c: 1, '': 512, b: 512, k: 1024, M: 1024 ** 2, G: 1024 ** 3 };
const baseName = (name: string): string => path.basename(name) || name;

const FIELDS: Record<string, (entry: Entry) => string | number> = {
  p: ({ name }) => name,
  f: ({ name }) => baseName(name),
  h: ({ name }) => path.dirname(name),
  P: ({ name, root }) => name.slice(below(root, '').length),
  s: ({ stat }) => stat.size,
  d: ({ depth }) => depth,
  y: ({ stat }) => TYPES[stat.fileType]!,
  m: ({ stat }) => (stat.mode & 0o7777).toString(8),
  M: ({ stat }) => rightsOf(stat),
  'T@': ({ stat }) => stat.modified.toFixed(10),
  '%': () => '%',
};

/** `+n`, `-n` or `n`. */
function bound(text: string): (value: number) => boolean {
  if (!/^[+-]?\d+$/.test(text)) throw new Unsupported(`"${text}" as a number`);
  const limit = Math.abs(Number(text));
  return (value) => (text[0] === '+' ? value > limit : text[0] === '-' ? value < limit : value === limit);
}

/** Reads find's expression, and holds what it says about the walk. */
class Expression {
  depths = { least: 0, most: Infinity };
  isDepthFirst = false;
  hasAction = false;
  hasQuit = false;
  /** The commands of `-exec … +`, which gather their arguments. */
  readonly batches: { words: string[]; names: string[] }[] = [];
  readonly test: Test;
  #dialect: 'emacs' | 'extended' = 'emacs';

  constructor(
    private readonly call: Call,
    private readonly words: string[],
  ) {
    this.test = words.length > 0 ? this.#any() : () => true;
    if (words.length > 0) throw new Failure(`unexpected "${words[0]}"`);
  }

  #any(): Test {
    const left = this.#every();
    if (!['-o', '-or'].includes(this.words[0]!)) return left;
    this.words.shift();
    const right = this.#any();
    return async (entry) => (await left(entry)) || right(entry);
  }

  #every(): Test {
    const left = this.#single();
    if ([undefined, '-o', '-or', ')'].includes(this.words[0])) return left;
    if (['-a', '-and'].includes(this.words[0]!)) this.words.shift();
    const right = this.#every();
    return async (entry) => (await left(entry)) && right(entry);
  }

  #next(): string {
    if (this.words.length === 0) throw new Failure('the expression lacks an argument');
    return this.words.shift()!;
  }

  #action(act: (entry: Entry) => void): Test {
    this.hasAction = true;
    return (entry) => (act(entry), true);
  }

  #single(): Test {
    const { call } = this;
    const word = this.#next();
    const flags = word.startsWith('-i') ? 'i' : '';
    switch (word) {
      case '(': {
        const inner = this.#any();
        this.#next();
        return inner;
      }
      case '!':
      case '-not': {
        const inner = this.#single();
        return async (entry) => !(await inner(entry));
      }
      case '-name':
      case '-iname':
      case '-path':
      case '-ipath':
      case '-wholename': {
        const glob = wildcard(this.#next(), flags);
        return ({ name }) => glob.test(/^-i?name/.test(word) ? baseName(name) : name);
      }
      case '-regextype':
        if (!/^(posix-extended|(posix-)?egrep)$/.test(this.#next())) throw new Unsupported('that -regextype');
        this.#dialect = 'extended';
        return () => true;
      case '-regex':
      case '-iregex': {
        const text = this.#next();
        const swapped = text.replace(/\\.|[+?]/g, (token) =>
          token.length === 1 ? `\\${token}` : token.replace(/\\([+?])/, '$1'),
        );
        const regex = compile(
          `^(?:${this.#dialect === 'emacs' ? sourceOf(swapped, 'basic') : sourceOf(text, 'extended')})$`,
          flags,
        );
        return ({ name }) => regex.test(name);
      }
      case '-type': {
        const types = this.#next().split(',');
        return ({ stat }) => types.includes(TYPES[stat.fileType]!);
      }
      case '-size': {
        const [, count, unit] = /^(.*?)([cbkMG]?)$/.exec(this.#next())!;
        const fits = bound(count!);
        return ({ stat }) => fits(Math.ceil(stat.size / SIZE_UNITS[unit!]!));
      }
      case '-mtime':
      case '-mmin': {
        const fits = bound(this.#next());
        return ({ stat }) => fits(Math.floor((Date.now() / 1000 - stat.modified) / (word === '-mmin' ? 60 : 86_400)));
      }
      case '-newer': {
        const other = call.files.stat(this.#next());
        if (!other) throw new Failure('the file after -newer does not exist');
        return ({ stat }) => stat.modified > other.modified;
      }
      case '-empty':
        return ({ name, stat }) =>
          stat.fileType === 'directory'
            ? call.files.list(name).length === 0
            : stat.fileType === 'file' && stat.size === 0;
      case '-executable':
        return ({ stat }) => (stat.mode & 0o111) !== 0;
      case '-maxdepth':
      case '-mindepth':
        this.depths[word === '-maxdepth' ? 'most' : 'least'] = Number(this.#next());
        return () => true;
      case '-depth':
        this.isDepthFirst = true;
        return () => true;
      case '-true':
      case '-false':
        return () => word === '-true';
      case '-prune':
        return (entry) => (entry.isPruned = true);
      case '-quit':
        return () => (this.hasQuit = true);
      case '-print':
      case '-print0':
        return this.#action(({ name }) => call.print(name + (word === '-print' ? '\n' : '\0')));
      case '-printf': {
        const format = unescape(this.#next());
        const unknown = format.match(/%T?./gs)?.find((field) => !FIELDS[field.slice(1)]);
        if (unknown) throw new Unsupported(`${unknown} in -printf`);
        return this.#action((entry) =>
          call.print(format.replace(/%(T?.)/g, (_, field: string) => String(FIELDS[field]!(entry)))),
        );
      }
      case '-delete':
        this.isDepthFirst = true;
        return this.#action(({ name }) => name !== '.' && call.files.remove(name));
      case '-exec':
        return this.#exec();
      default:
        throw word.startsWith('-') ? new Unsupported(word) : new Failure(`paths must precede expression: ${word}`);
    }
  }

  #exec(): Test {
    const end = this.words.findIndex((word, at) => word === ';' || (word === '+' && this.words[at - 1] === '{}'));
    if (end < 1) throw new Failure('missing argument to -exec');
    const words = this.words.splice(0, end);
    this.hasAction = true;
    if (this.#next() === ';') {
      return async ({ name }) => (await this.call.run(words.map((word) => word.split('{}').join(name)))) === 0;
    }
    const batch = { words: words.slice(0, -1), names: [] as string[] };
    this.batches.push(batch);
    return this.#action(({ name }) => batch.names.push(name));
  }
}

export async function find(call: Call): Promise<void> {
  const first = call.args.findIndex((word) => /^(-.|[(!]$)/.test(word));
  const words = [...call.args];
  const roots = words.splice(0, first < 0 ? Infinity : first);
  const expression = new Expression(call, words);

  async function visit(entry: Entry): Promise<void> {
    if (entry.depth < expression.depths.least || expression.hasQuit) return;
    try {
      const isTrue = await expression.test(entry);
      if (isTrue && !expression.hasAction && !expression.hasQuit) call.print(`${entry.name}\n`);
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      call.complain(error.message, 1);
    }
  }

  async function walk(name: string, root: string, depth: number): Promise<void> {
    const stat = call.files.stat(name, name.endsWith('/'));
    if (!stat) return call.complain(`'${name}': No such file or directory`, 1);
    const entry: Entry = { name, root, depth, stat };
    if (!expression.isDepthFirst) await visit(entry);
    if (stat.fileType === 'directory' && !entry.isPruned && depth < expression.depths.most && !expression.hasQuit) {
      if (!call.files.stat(name)) return call.complain(`'${name}': No such file or directory`, 1);
      for (const child of call.files.list(name)) await walk(below(name, child), root, depth + 1);
    }
    if (expression.isDepthFirst) await visit(entry);
  }

  for (const root of roots.length > 0 ? roots : ['.']) await walk(root, root, 0);
  for (const { words, names } of expression.batches) {
    if (names.length > 0 && (await call.run([...words, ...names])) !== 0) call.status = 1;
  }
}

const QUOTED = /'([^'\n]*)'|"([^"\n]*)"|\\(.)|(['"])/gs;

function unquoted(word: string): string {
  return word.replace(QUOTED, (_, single?: string, double?: string, escaped?: string) => {
    const text = single ?? double ?? escaped;
    if (text === undefined)
      throw new Failure('unmatched quote; by default quotes are special to xargs unless you use -0');
    return text;
  });
}

export async function xargs(call: Call): Promise<void> {
  const options = new Options(
    call.args,
    '0|null d|delimiter= n|max-args= L= I= r|no-run-if-empty P|max-procs= a|arg-file=',
    true,
  );
  const command = options.operands.length > 0 ? options.operands : ['echo'];
  const [text, mark] = [call.read(options.last('a') ?? '-'), options.last('I')];
  const delimiter = options.has('0') ? '\0' : unescape(options.last('d') ?? '');
  const wordsOf = (line: string): string[] =>
    mark === undefined ? (line.match(/(?:'[^']*'|"[^"]*"|\\.|[^ \t])+/g) ?? []) : [line.trimStart()].filter(Boolean);
  const lines = delimiter
    ? linesOf(text, delimiter).map((item) => [item])
    : linesOf(text)
        .map((line) => wordsOf(line).map(unquoted))
        .filter((words) => words.length > 0);
  const units = options.has('L') ? lines : lines.flat().map((word) => [word]);
  const size = mark === undefined ? (options.count('L') ?? options.count('n') ?? Infinity) : 1;
  const runsEmpty = !options.has('r') && mark === undefined;
  for (let at = 0; at < units.length || (at === 0 && runsEmpty); at += size || 1) {
    const items = units.slice(at, at + size).flat();
    const status = await call.run(
      mark === undefined ? [...command, ...items] : command.map((word) => word.split(mark).join(items[0])),
    );
    if (status === 255) return call.complain(`${command[0]}: exited with status 255; aborting`, 124);
    if (status !== 0) call.status = 123;
  }
}
